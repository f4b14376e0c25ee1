# One unit whose failure rate is 0.001 + 0.00002 t. Repairs do not make it younger.
system:
  capacity_unit: MW
  components:
    - name: unit
      states: [{name: up, capacity: 80}, {name: down, capacity: 0}]
      transitions:
        - from_state: up
          to_state: down
          rate_per_hour: 0.001
          rate_factor:
            linear: true
            points: [{time_hours: 0, value: 1}, {time_hours: 1000, value: 21}]
        - {from_state: down, to_state: up, rate_per_hour: 0.05}
scenario:
  horizon_hours: 1000
  step_hours: 10
  demand: {constant: 80}
