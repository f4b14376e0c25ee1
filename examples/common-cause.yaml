# Two units, one crew, and repairs of exactly five hours. While both are up, a share b of their failures
# is common.
# Data: V. G. Nair, "Contributions to Stochastic Modelling in Reliability", University of Calicut, 2018.
system:
  crews: [{name: fitter}]
  components:
    - name: unit
      count: 2
      states: [{name: up, capacity: 1}, {name: down, capacity: 0}]
      transitions:
        - {from_state: up, to_state: down, rate_formula: "unit.up == 2 ? (1 - b) * 0.01 : 0.01"}
        - {from_state: down, to_state: up, duration: {deterministic: {hours: 5}}, crew: fitter}
  definitions:
    b: "0.1"
  common_causes:
    # The rate is b x 0.02. For the usual beta-factor model, give the units a plain rate and use beta.
    - {name: both, components: [unit], to_state: down, rate_per_hour: 0.002, when: unit.up == 2}
scenario:
  horizon_hours: 100
  step_hours: 1
  demand: {constant: 1}
