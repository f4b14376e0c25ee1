package live

import (
	"strings"
	"testing"

	pb "github.com/markovcast/markovcast/gen/markovcast/v1"
)

func TestAnUnreportedComponentFollowsTheNewDefaultStart(t *testing.T) {
	swapped := strings.Replace(unit("", ""), upDown, "states: [{name: up, capacity: 0}, {name: down, capacity: 10}]", 1)
	s := newSite(t, swapped)
	s.at(1).put(unit("", ""))
	near(t, "LOLP", s.update().Frames[2].LossOfLoadProbability, downAfter(0, 2))
}

func TestACodeCountsAgainOnceItsMeaningHasChanged(t *testing.T) {
	s := newSite(t, unit("", "")).at(2)
	trip := &pb.Report{Component: "u", Value: &pb.Report_StatusCode{StatusCode: "7"}, SourceTime: stamp(1)}
	for _, step := range []struct {
		codes, state string
		outcome      pb.ReportOutcome
	}{{"", "up", unreadable}, {"", "up", repeated}, {"'7': up", "up", applied}, {"'7': down", "down", applied}, {"'7': down", "down", repeated}} {
		s.put(unit("", "status_codes: {"+step.codes+"}"))
		outcome, input := s.report(trip).Outcomes[0], s.replica().get().Inputs[0]
		if outcome != step.outcome || input.State != step.state || input.Stale != (step.codes == "") {
			t.Errorf("with the codes {%s}: %v, and then %v", step.codes, outcome, input)
		}
	}
}

func TestAPutWarnsOfReportsThatItForgets(t *testing.T) {
	s := newSite(t, workshop(""))
	s.report(saw("p[1]", "down", 0), saw("p[3]", "down", 0))
	warnings := s.put(strings.Replace(workshop(""), "count: 3", "count: 1", 1)).Warnings
	if len(warnings) != 1 || !strings.HasSuffix(warnings[0], "forgotten: p[3]") {
		t.Errorf("got %q", warnings)
	}
}
