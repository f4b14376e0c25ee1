# Two units with phase-type lives, and one crew whose repairs take three stages at rate 1.499.
# Data: V. G. Nair, "Contributions to Stochastic Modelling in Reliability", University of Calicut, 2018.
system:
  crews: [{name: fitter}]
  components:
    - name: unit1
      states: &states [{name: up, capacity: 1}, {name: down, capacity: 0}]
      transitions:
        - from_state: up
          to_state: down
          duration:
            phase_type:
              rows:
                - rates_per_hour: [-0.02, 0.02, 0]
                - rates_per_hour: [0.01, -0.08, 0.07]
                - rates_per_hour: [0.005, 0, -0.1]
        - &repair
          from_state: down
          to_state: up
          duration: {gamma: {shape: 3, mean_hours: 2.0013342228152102}}  # 3 / 1.499
          crew: fitter
    - name: unit2
      states: *states
      transitions:
        - from_state: up
          to_state: down
          duration:
            phase_type:
              rows:
                - rates_per_hour: [-0.2, 0.1, 0]
                - rates_per_hour: [0.03, -0.05, 0.02]
                - rates_per_hour: [0.02, 0, -0.02]
        - *repair
scenario:
  horizon_hours: 500
  step_hours: 10
  demand: {constant: 1}
