package engine_test

import (
	"os"
	"regexp"
	"testing"

	pb "github.com/markovcast/markovcast/gen/markovcast/v1"
)

func TestTheStudiesInTheManualRun(t *testing.T) {
	blocks := regexp.MustCompile("(?s)```yaml\n(.*?)```")
	for _, page := range []string{"modelling", "dependence", "durations"} {
		text, err := os.ReadFile("../docs/" + page + ".md")
		if err != nil {
			t.Fatal(err)
		}
		studies := blocks.FindAllSubmatch(text, -1)
		if len(studies) == 0 {
			t.Errorf("%s has no study", page)
		}
		for _, block := range studies {
			request := study(t, string(block[1]))
			if request.Scenario == nil {
				request.Scenario = &pb.Scenario{HorizonHours: 100, StepHours: 50}
			}
			r := forecast(t, request)
			if lole := r.last().LossOfLoadExpectationHours; lole <= 0 || len(r.header.Warnings) > 0 || r.header.HasStandardErrors {
				t.Errorf("%s: LOLE %v, groups %v, warnings %v in\n%s", page, lole, r.header.Groups, r.header.Warnings, block[1])
			}
		}
	}
}
