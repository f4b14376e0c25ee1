# One unit that wears out, and whose repairs are lognormal.
system:
  components:
    - name: unit
      states: [{name: up, capacity: 1}, {name: down, capacity: 0}]
      transitions:
        - {from_state: up, to_state: down, duration: {weibull: {shape: 2, scale_hours: 100}}}
        - {from_state: down, to_state: up, duration: {lognormal: {mean_hours: 10, stddev_hours: 5}}}
scenario:
  horizon_hours: 400
  step_hours: 1
  initial:
    unit: {state: up, hours_in_state: 0}  # try 80 hours, or down for 6
