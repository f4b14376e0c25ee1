# 32 units against their peak load, starting with all of them up.
# Data: the IEEE Reliability Test System, IEEE Probability Methods Subcommittee, 1979.
system:
  capacity_unit: MW
  components:
    - name: u12
      count: 5
      states: [{name: up, capacity: 12}, {name: down, capacity: 0}]
      transitions:
        - {from_state: up, to_state: down, mean_hours: 2940}
        - {from_state: down, to_state: up, mean_hours: 60}
    - name: u20
      count: 4
      states: [{name: up, capacity: 20}, {name: down, capacity: 0}]
      transitions:
        - {from_state: up, to_state: down, mean_hours: 450}
        - {from_state: down, to_state: up, mean_hours: 50}
    - name: u50
      count: 6
      states: [{name: up, capacity: 50}, {name: down, capacity: 0}]
      transitions:
        - {from_state: up, to_state: down, mean_hours: 1980}
        - {from_state: down, to_state: up, mean_hours: 20}
    - name: u76
      count: 4
      states: [{name: up, capacity: 76}, {name: down, capacity: 0}]
      transitions:
        - {from_state: up, to_state: down, mean_hours: 1960}
        - {from_state: down, to_state: up, mean_hours: 40}
    - name: u100
      count: 3
      states: [{name: up, capacity: 100}, {name: down, capacity: 0}]
      transitions:
        - {from_state: up, to_state: down, mean_hours: 1200}
        - {from_state: down, to_state: up, mean_hours: 50}
    - name: u155
      count: 4
      states: [{name: up, capacity: 155}, {name: down, capacity: 0}]
      transitions:
        - {from_state: up, to_state: down, mean_hours: 960}
        - {from_state: down, to_state: up, mean_hours: 40}
    - name: u197
      count: 3
      states: [{name: up, capacity: 197}, {name: down, capacity: 0}]
      transitions:
        - {from_state: up, to_state: down, mean_hours: 950}
        - {from_state: down, to_state: up, mean_hours: 50}
    - name: u350
      states: [{name: up, capacity: 350}, {name: down, capacity: 0}]
      transitions:
        - {from_state: up, to_state: down, mean_hours: 1150}
        - {from_state: down, to_state: up, mean_hours: 100}
    - name: u400
      count: 2
      states: [{name: up, capacity: 400}, {name: down, capacity: 0}]
      transitions:
        - {from_state: up, to_state: down, mean_hours: 1100}
        - {from_state: down, to_state: up, mean_hours: 150}
scenario:
  horizon_hours: 48
  step_hours: 1
  demand: {constant: 2850}
  # initial:
  #   u400[1]: {state: down}
