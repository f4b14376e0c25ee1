# Kuttiady with failures that can stay hidden until an inspection every 720 hours. Each failed state
# returns to where it came from. The 0.9 noticed at once is illustrative.
# Data: V. G. Nair, "Contributions to Stochastic Modelling in Reliability", University of Calicut, 2018.
system:
  capacity_unit: MW
  components:
    - name: g1
      states: &states25
        - {name: full, capacity: 25}
        - {name: half, capacity: 12.5}
        - {name: stopped, capacity: 0}
        - {name: failed_full, capacity: 0}
        - {name: failed_half, capacity: 0}
        - {name: hidden_full, capacity: 0}
        - {name: hidden_half, capacity: 0}
      transitions:
        - {from_state: full, to_state: half, rate_per_hour: 0.067}
        - {from_state: half, to_state: full, rate_per_hour: 0.064}
        - {from_state: half, to_state: stopped, rate_per_hour: 0.0014}
        - {from_state: stopped, to_state: half, rate_per_hour: 0.033}
        - {from_state: failed_full, to_state: full, rate_per_hour: 0.033}
        - {from_state: failed_half, to_state: half, rate_per_hour: 0.038}
        - from_state: full
          rate_per_hour: 0.0033
          branches: &from_full [{to_state: failed_full, probability: 0.9}, {to_state: hidden_full, probability: 0.1}]
        - from_state: half
          rate_per_hour: 0.0016
          branches: &from_half [{to_state: failed_half, probability: 0.9}, {to_state: hidden_half, probability: 0.1}]
        - &inspect_full {from_state: hidden_full, to_state: failed_full, schedule: {period_hours: 720}}
        - &inspect_half {from_state: hidden_half, to_state: failed_half, schedule: {period_hours: 720}}
    - name: g2
      states: *states25
      transitions:
        - {from_state: full, to_state: half, rate_per_hour: 0.068}
        - {from_state: half, to_state: full, rate_per_hour: 0.065}
        - {from_state: half, to_state: stopped, rate_per_hour: 0.0014}
        - {from_state: stopped, to_state: half, rate_per_hour: 0.035}
        - {from_state: failed_full, to_state: full, rate_per_hour: 0.033}
        - {from_state: failed_half, to_state: half, rate_per_hour: 0.038}
        - {from_state: full, rate_per_hour: 0.0033, branches: *from_full}
        - {from_state: half, rate_per_hour: 0.0016, branches: *from_half}
        - *inspect_full
        - *inspect_half
    - name: g3
      states: *states25
      transitions:
        - {from_state: full, to_state: half, rate_per_hour: 0.062}
        - {from_state: half, to_state: full, rate_per_hour: 0.061}
        - {from_state: half, to_state: stopped, rate_per_hour: 0.0014}
        - {from_state: stopped, to_state: half, rate_per_hour: 0.036}
        - {from_state: failed_full, to_state: full, rate_per_hour: 0.033}
        - {from_state: failed_half, to_state: half, rate_per_hour: 0.038}
        - {from_state: full, rate_per_hour: 0.0033, branches: *from_full}
        - {from_state: half, rate_per_hour: 0.0016, branches: *from_half}
        - *inspect_full
        - *inspect_half
    - name: g4
      states: &states50
        - {name: full, capacity: 50}
        - {name: half, capacity: 25}
        - {name: stopped, capacity: 0}
        - {name: failed_full, capacity: 0}
        - {name: failed_half, capacity: 0}
        - {name: hidden_full, capacity: 0}
        - {name: hidden_half, capacity: 0}
      transitions:
        - {from_state: full, to_state: half, rate_per_hour: 0.069}
        - {from_state: half, to_state: full, rate_per_hour: 0.066}
        - {from_state: half, to_state: stopped, rate_per_hour: 0.0013}
        - {from_state: stopped, to_state: half, rate_per_hour: 0.038}
        - {from_state: failed_full, to_state: full, rate_per_hour: 0.038}
        - {from_state: failed_half, to_state: half, rate_per_hour: 0.04}
        - {from_state: full, rate_per_hour: 0.003, branches: *from_full}
        - {from_state: half, rate_per_hour: 0.002, branches: *from_half}
        - *inspect_full
        - *inspect_half
    - name: g5
      states: *states50
      transitions:
        - {from_state: full, to_state: half, rate_per_hour: 0.067}
        - {from_state: half, to_state: full, rate_per_hour: 0.064}
        - {from_state: half, to_state: stopped, rate_per_hour: 0.0013}
        - {from_state: stopped, to_state: half, rate_per_hour: 0.038}
        - {from_state: failed_full, to_state: full, rate_per_hour: 0.038}
        - {from_state: failed_half, to_state: half, rate_per_hour: 0.04}
        - {from_state: full, rate_per_hour: 0.003, branches: *from_full}
        - {from_state: half, rate_per_hour: 0.0021, branches: *from_half}
        - *inspect_full
        - *inspect_half
    - name: g6
      states: *states50
      transitions:
        - {from_state: full, to_state: half, rate_per_hour: 0.067}
        - {from_state: half, to_state: full, rate_per_hour: 0.064}
        - {from_state: half, to_state: stopped, rate_per_hour: 0.0013}
        - {from_state: stopped, to_state: half, rate_per_hour: 0.039}
        - {from_state: failed_full, to_state: full, rate_per_hour: 0.038}
        - {from_state: failed_half, to_state: half, rate_per_hour: 0.04}
        - {from_state: full, rate_per_hour: 0.003, branches: *from_full}
        - {from_state: half, rate_per_hour: 0.002, branches: *from_half}
        - *inspect_full
        - *inspect_half
scenario:
  horizon_hours: 1500
  step_hours: 10
  demand: {constant: 108.4}
