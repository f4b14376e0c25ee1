package model

import (
	"math"
	"strings"

	pb "github.com/markovcast/markovcast/gen/markovcast/v1"
)

func (c *compiler) compileOutput(source *pb.Output) {
	const field = "output.state_probabilities"
	chosen := map[Column]bool{}
	for i, reference := range source.GetStateProbabilities() {
		name, stateName, oneState := strings.Cut(reference, ":")
		component, err := c.findComponent(name, 0)
		if err != nil {
			c.fail(item(field, i), "%v", err)
		} else if oneState {
			chosen[Column{component, c.state(item(field, i), component, stateName)}] = true
		} else {
			chosen[Column{component, -1}] = true
		}
	}
	if source.GetOmitStateProbabilities() && len(chosen) > 0 {
		c.fail(field, "is given beside omit_state_probabilities; keep one of them")
	}
	all := len(chosen) == 0 && !source.GetOmitStateProbabilities()
	for _, component := range c.model.Components {
		for state := range component.States {
			if column := (Column{component, state}); all || chosen[column] || chosen[Column{component, -1}] {
				c.model.Columns = append(c.model.Columns, column)
			}
		}
	}
	const maxRisks = 1000
	if n := len(source.GetFirmCapacityRisks()); n > maxRisks {
		c.fail("output.firm_capacity_risks", "has %d risks; give at most %d", n, maxRisks)
		return
	}
	for i, risk := range source.GetFirmCapacityRisks() {
		if !(risk >= 1e-250 && risk < 1) {
			c.fail(item("output.firm_capacity_risks", i), "is %v; give a probability above 0 and below 1", risk)
		}
	}
}

func (c *compiler) checkSolver(source *pb.Solver) {
	if tolerance := source.GetTolerance(); tolerance != 0 {
		c.between("solver.tolerance", tolerance, 1e-13, 1e-3)
	}
	switch effort := source.GetSimulation().GetEffort().(type) {
	case *pb.Simulation_StandardError:
		c.between("solver.simulation.standard_error", effort.StandardError, 1e-9, 1)
	case *pb.Simulation_Histories:
		const fewest = 100
		if effort.Histories < fewest || effort.Histories > math.MaxInt64 {
			c.fail("solver.simulation.histories", "is %d; give %d or more, so that standard errors mean something", effort.Histories, fewest)
		}
	}
}
