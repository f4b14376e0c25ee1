# Two three-state generators. Change sum to max or min to run one at a time or both in series.
# Data: V. G. Nair, "Contributions to Stochastic Modelling in Reliability", University of Calicut, 2018.
system:
  capacity_unit: MW
  components:
    - name: g1
      states: [{name: off, capacity: 0}, {name: half, capacity: 80}, {name: full, capacity: 150}]
      transitions:
        - {from_state: off, to_state: half, rate_per_hour: 0.02}
        - {from_state: half, to_state: full, rate_per_hour: 0.02}
        - {from_state: half, to_state: off, rate_per_hour: 0.001}
        - {from_state: full, to_state: half, rate_per_hour: 0.0002}
    - name: g2
      states: [{name: off, capacity: 0}, {name: half, capacity: 50}, {name: full, capacity: 100}]
      transitions:
        - {from_state: off, to_state: half, rate_per_hour: 0.025}
        - {from_state: half, to_state: full, rate_per_hour: 0.025}
        - {from_state: half, to_state: off, rate_per_hour: 0.0012}
        - {from_state: full, to_state: half, rate_per_hour: 0.00023}
  structure:
    sum: {components: [g1, g2]}
scenario:
  horizon_hours: 500
  step_hours: 10
  demand: {constant: 80}
