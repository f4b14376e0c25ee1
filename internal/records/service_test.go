package records

import (
	"strings"
	"testing"
)

func TestUnitsThatAreNotInService(t *testing.T) {
	const a, b = "A 1x10MW 90/10;", "B 1x20MW 80/20;"
	const leftOut, doubted = a + "\nf: left out as not in service: B (", a + b + "\nf: kept, though the status may not mean in service: B ("
	for _, c := range []struct {
		column, first, second string
		options               UnitOptions
		want                  string
	}{
		{"Status", "Operating", "RETIRED", UnitOptions{}, leftOut},
		{"Unit Status", "", "Planned", UnitOptions{}, leftOut},
		{"State", "In service", "Mothballed since 2019", UnitOptions{}, leftOut},
		{"Status", "in_service", "out-of-service", UnitOptions{}, leftOut},
		{"Status", "OP", "RE", UnitOptions{}, leftOut},
		{"Status", "(SB) Standby/Backup", "(V) Under construction", UnitOptions{}, leftOut},
		{"status", "1", "0", UnitOptions{}, leftOut},
		{"In service", "yes", "no", UnitOptions{}, leftOut},
		{"Retired", "false", "true", UnitOptions{}, leftOut},
		{"Remark", "", "retired", UnitOptions{Status: "remark"}, leftOut},
		{"Status", "Active", "Planned outage", UnitOptions{}, doubted},
		{"Status", "Active", "Planned retirement", UnitOptions{}, doubted},
		{"State", "OR", "UT", UnitOptions{}, a + b},
		{"Status", "Active", "Planned", UnitOptions{KeepStatuses: []string{"planned"}}, a + b},
		{"Status", "Active", "Retired", UnitOptions{Status: NoColumn}, a + b},
	} {
		text := "Name,MW,MTTF,MTTR," + c.column + "\nA,10,90,10," + c.first + "\nB,20,80,20," + c.second + "\n"
		if got := reading(text, unitsOf(c.options)); !strings.HasPrefix(got, c.want) || c.want == a+b && got != c.want {
			t.Errorf("%q:\ngot  %s\nwant %s", text, got, c.want)
		}
	}
}
