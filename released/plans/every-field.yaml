name: Every field
timeUnit: min
events: [{id: start, name: Start}, {id: there}, {id: end}]
decisions:
  - {id: way, name: Way, options: [{value: sea, reward: 10.5}, {value: land, reward: 4}, {value: stay}]}
  - id: hurry
    when: [{all: {way: land}}]
    options: [{value: "yes", reward: -1}, {value: "no"}]
contingencies:
  - {id: wind, name: Wind, outcomes: [{value: calm, probability: 0.8}, {value: gale, probability: 0.2}]}
  - id: waves
    when: [{none: [{choice: way, value: stay}]}]
    outcomes: [{value: low, probability: 0.99}, {value: high, probability: 0.01}]
    cases: [{given: {wind: gale}, probabilities: {low: 0.5, high: 0.5}}]
episodes:
  - id: travel
    name: Travel
    start: start
    end: there
    min: 0
    max: 20
    when: [{all: {way: sea}}, {all: {way: land}}]
    uncontrollable: true
    activity: (go)
    stateConstraints: [fuel > 0]
  - {id: moor, start: there, end: end, min: 15, when: [{all: {way: sea, waves: high}}]}
  - {id: walk, start: there, end: end, min: 12, when: [{all: {hurry: "no", wind: gale, waves: high}}]}
constraints:
  - {id: deadline, name: Deadline, start: start, end: end, min: 0, max: 30}
chanceConstraints:
  - {id: mooring, name: Mooring, scope: [moor], riskBound: 0.5}
