package render

import (
	"testing"

	pb "github.com/markovcast/markovcast/gen/markovcast/v1"
)

func TestAnAlarmThatCouldNotBeJudgedIsNotClear(t *testing.T) {
	for alarm, want := range map[*pb.AlarmStatus]any{{}: false, {Unknown: true}: nil, {Unknown: true, Raised: true}: true} {
		if got := alarmValue(alarm); got != want {
			t.Errorf("%v shows as %v, want %v", alarm, got, want)
		}
	}
}
