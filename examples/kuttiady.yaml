# The 225 MW Kuttiady hydro station: six three-state units.
# Data: V. G. Nair, "Contributions to Stochastic Modelling in Reliability", University of Calicut, 2018.
system:
  capacity_unit: MW
  components:
    - name: g1
      states: [{name: off, capacity: 0}, {name: half, capacity: 12.5}, {name: full, capacity: 25}]
      transitions:
        - {from_state: off, to_state: half, rate_per_hour: 0.071}
        - {from_state: half, to_state: full, rate_per_hour: 0.064}
        - {from_state: half, to_state: off, rate_per_hour: 0.003}
        - {from_state: full, to_state: half, rate_per_hour: 0.067}
        - {from_state: full, to_state: off, rate_per_hour: 0.0033}
    - name: g2
      states: [{name: off, capacity: 0}, {name: half, capacity: 12.5}, {name: full, capacity: 25}]
      transitions:
        - {from_state: off, to_state: half, rate_per_hour: 0.073}
        - {from_state: half, to_state: full, rate_per_hour: 0.065}
        - {from_state: half, to_state: off, rate_per_hour: 0.003}
        - {from_state: full, to_state: half, rate_per_hour: 0.068}
        - {from_state: full, to_state: off, rate_per_hour: 0.0033}
    - name: g3
      states: [{name: off, capacity: 0}, {name: half, capacity: 12.5}, {name: full, capacity: 25}]
      transitions:
        - {from_state: off, to_state: half, rate_per_hour: 0.074}
        - {from_state: half, to_state: full, rate_per_hour: 0.061}
        - {from_state: half, to_state: off, rate_per_hour: 0.003}
        - {from_state: full, to_state: half, rate_per_hour: 0.062}
        - {from_state: full, to_state: off, rate_per_hour: 0.0033}
    - name: g4
      states: [{name: off, capacity: 0}, {name: half, capacity: 25}, {name: full, capacity: 50}]
      transitions:
        - {from_state: off, to_state: half, rate_per_hour: 0.078}
        - {from_state: half, to_state: full, rate_per_hour: 0.066}
        - {from_state: half, to_state: off, rate_per_hour: 0.0033}
        - {from_state: full, to_state: half, rate_per_hour: 0.069}
        - {from_state: full, to_state: off, rate_per_hour: 0.003}
    - name: g5
      states: [{name: off, capacity: 0}, {name: half, capacity: 25}, {name: full, capacity: 50}]
      transitions:
        - {from_state: off, to_state: half, rate_per_hour: 0.078}
        - {from_state: half, to_state: full, rate_per_hour: 0.064}
        - {from_state: half, to_state: off, rate_per_hour: 0.0034}
        - {from_state: full, to_state: half, rate_per_hour: 0.067}
        - {from_state: full, to_state: off, rate_per_hour: 0.003}
    - name: g6
      states: [{name: off, capacity: 0}, {name: half, capacity: 25}, {name: full, capacity: 50}]
      transitions:
        - {from_state: off, to_state: half, rate_per_hour: 0.079}
        - {from_state: half, to_state: full, rate_per_hour: 0.064}
        - {from_state: half, to_state: off, rate_per_hour: 0.0033}
        - {from_state: full, to_state: half, rate_per_hour: 0.067}
        - {from_state: full, to_state: off, rate_per_hour: 0.003}
scenario:
  horizon_hours: 100
  step_hours: 1
  demand: {constant: 108.4}
