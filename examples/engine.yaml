# A 288 kW engine observed for five years. Each mean is the hours in a state over the moves seen from it.
# Data: Fang, Tao and Tee, "Time-domain multi-state Markov model for engine system reliability analysis".
system:
  capacity_unit: kW
  components:
    - name: engine
      states:
        - {name: failed, capacity: 0}
        - {name: low, capacity: 123}
        - {name: high, capacity: 241}
        - {name: full, capacity: 288}
      transitions:
        - {from_state: failed, to_state: low, mean_hours: 12.5}  # 75 / 6
        - {from_state: failed, to_state: high, mean_hours: 75}  # 75 / 1
        - {from_state: low, to_state: failed, mean_hours: 34}  # 34 / 1
        - {from_state: low, to_state: high, mean_hours: 3.090909090909091}  # 34 / 11
        - {from_state: low, to_state: full, mean_hours: 34}  # 34 / 1
        - {from_state: high, to_state: low, mean_hours: 34.666666666666664}  # 104 / 3
        - {from_state: high, to_state: full, mean_hours: 2.810810810810811}  # 104 / 37
        - {from_state: full, to_state: failed, mean_hours: 6785.166666666667}  # 40711 / 6
        - {from_state: full, to_state: low, mean_hours: 10177.75}  # 40711 / 4
        - {from_state: full, to_state: high, mean_hours: 1453.9642857142858}  # 40711 / 28
scenario:
  horizon_hours: 100
  step_hours: 1
  demand: {constant: 200}
  initial:
    engine: {state: full}  # try high, low or failed
