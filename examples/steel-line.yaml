# A steel line with Weibull lives and lognormal repairs. Many clocks hold progress at once, so it is
# simulated. Each scale is the mean life over Gamma(1 + 1/1.5) = 0.9027453.
# After Shakuntla, Lal and Bhatia, "Analysis of non-Markovian process by the inclusion of supplementary variables", 2018; the means are illustrative.
system:
  definitions:
    minors_down: descaler.down + stand1.down + stand2.down + stand3.down + stand4.down + stand5.down + cutter.down
    stopped: grinder.down or minors_down >= 2
    minor_can_fail: minors_down == 0 and not grinder.down
    running_full: minors_down == 0 and grinder.up
  components:
    - name: descaler
      states: &states [{name: up, capacity: 1}, {name: down, capacity: 0}]
      transitions:
        - from_state: up
          to_state: down
          duration: {weibull: {shape: 1.5, scale_hours: 443.092867}}
          when: minor_can_fail or (cutter.down and grinder.up)
        - {from_state: down, to_state: up, duration: {lognormal: {mean_hours: 6, stddev_hours: 3}}}
    - name: stand1
      states: *states
      transitions:
        - {from_state: up, to_state: down, duration: {weibull: {shape: 1.5, scale_hours: 996.9589507}}, when: minor_can_fail}
        - {from_state: down, to_state: up, duration: {lognormal: {mean_hours: 10, stddev_hours: 5}}}
    - name: stand2
      states: *states
      transitions:
        - {from_state: up, to_state: down, duration: {weibull: {shape: 1.5, scale_hours: 1052.345559}}, when: minor_can_fail}
        - {from_state: down, to_state: up, duration: {lognormal: {mean_hours: 10, stddev_hours: 5}}}
    - name: stand3
      states: *states
      transitions:
        - {from_state: up, to_state: down, duration: {weibull: {shape: 1.5, scale_hours: 1107.732167}}, when: minor_can_fail}
        - {from_state: down, to_state: up, duration: {lognormal: {mean_hours: 10, stddev_hours: 5}}}
    - name: stand4
      states: *states
      transitions:
        - {from_state: up, to_state: down, duration: {weibull: {shape: 1.5, scale_hours: 1163.118776}}, when: minor_can_fail}
        - {from_state: down, to_state: up, duration: {lognormal: {mean_hours: 10, stddev_hours: 5}}}
    - name: stand5
      states: *states
      transitions:
        - {from_state: up, to_state: down, duration: {weibull: {shape: 1.5, scale_hours: 1218.505384}}, when: minor_can_fail}
        - {from_state: down, to_state: up, duration: {lognormal: {mean_hours: 10, stddev_hours: 5}}}
    - name: cutter
      states: *states
      transitions:
        - {from_state: up, to_state: down, duration: {weibull: {shape: 1.5, scale_hours: 332.3196502}}, when: minor_can_fail}
        - {from_state: down, to_state: up, duration: {lognormal: {mean_hours: 8, stddev_hours: 4}}, when: descaler.up}
    - name: grinder
      states: [{name: up, capacity: 1}, {name: in_service, capacity: 0}, {name: down, capacity: 0}]
      transitions:
        - {from_state: up, to_state: down, duration: {weibull: {shape: 1.5, scale_hours: 553.8660837}}, when: not stopped}
        - {from_state: down, to_state: up, duration: {lognormal: {mean_hours: 24, stddev_hours: 12}}}
        - {from_state: up, to_state: in_service, mean_hours: 200, when: running_full}
        - {from_state: in_service, to_state: up, duration: {lognormal: {mean_hours: 4, stddev_hours: 2}}}
  structure:  # the capacity is the number of units at work, or 0 while the line is stopped
    sum: {components: [descaler, stand1, stand2, stand3, stand4, stand5, cutter, grinder]}
    failed_when: stopped
  sets:
    - {name: full, when: running_full}
    - {name: reduced, when: not running_full and not stopped}
scenario:
  horizon_hours: 500
  step_hours: 25
solver:
  simulation: {standard_error: 0.00018}
