# yaml-language-server: $schema=../proto/plan.schema.json
#
# An underwater vehicle surveys a vent and a ridge on one battery.
# Shows durations that nature picks, a negated guard, and a bonus for a combination.
# Try `check --risk 3% --report survey.html`, and `check --weak --risk 0`.
name: Seamount survey
timeUnit: min

events:
  - {id: launch, name: Launch}
  - {id: at-vent, name: At the vent}
  - {id: vent.start, name: Vent work starts}
  - {id: vent.end, name: Vent work ends}
  - {id: at-ridge, name: At the ridge}
  - {id: ridge.start, name: Ridge work starts}
  - {id: ridge.end, name: Ridge work ends}
  - {id: surface, name: Surfaced}

decisions:
  - id: vent
    name: Vent
    options: [{value: pass by}, {value: photograph, reward: 40}, {value: sample, reward: 60}]
  - id: ridge
    name: Ridge
    options: [{value: pass by}, {value: one line, reward: 20}, {value: full map, reward: 45}]
  # With one option there is nothing to choose: this is a bonus wherever its guard holds.
  - id: context
    name: Sample with a map
    when: [{all: {vent: sample, ridge: full map}}]
    options: [{value: bonus, reward: 15}]

contingencies:
  - id: arm
    name: Arm
    when: [{all: {vent: sample}}]
    outcomes: [{value: works, probability: 0.97}, {value: jams, probability: 0.03}]
  - id: water
    name: Water
    outcomes:
      - {value: clear, probability: 0.85}
      - {value: hazy, probability: 0.13}
      - {value: murky, probability: 0.02}

episodes:
  # Nature picks these durations, so the schedule must work for every value in the range.
  - {id: descent, name: Descent, start: launch, end: at-vent, min: 25, max: 35, uncontrollable: true}
  - {id: transit, name: Transit, start: vent.end, end: at-ridge, min: 15, max: 25, uncontrollable: true}
  - {id: ascent, name: Ascent, start: ridge.end, end: surface, min: 20, max: 25, uncontrollable: true}

  - {id: photos, name: Photograph, start: vent.start, end: vent.end, min: 15, when: [{all: {vent: photograph}}]}
  - {id: sample, name: Take a sample, start: vent.start, end: vent.end, min: 35, when: [{all: {vent: sample}}]}
  - {id: free-arm, name: Free the arm and sample, start: vent.start, end: vent.end, min: 60, when: [{all: {arm: jams}}]}

  - {id: line, name: Sonar line, start: ridge.start, end: ridge.end, min: 15, when: [{all: {ridge: one line}}]}
  - {id: map, name: Map, start: ridge.start, end: ridge.end, min: 40, when: [{all: {ridge: full map}}]}
  # `none` lists what must not be the case.
  - id: slow-map
    name: Map in poor visibility
    start: ridge.start
    end: ridge.end
    min: 55
    when: [{all: {ridge: full map}, none: [{choice: water, value: clear}]}]
  - {id: close-map, name: Map at close range, start: ridge.start, end: ridge.end, min: 80, when: [{all: {ridge: full map, water: murky}}]}

constraints:
  - {id: reach-vent, name: Arrive before vent work, start: at-vent, end: vent.start, min: 0}
  - {id: vent.order, name: Vent work runs forward, start: vent.start, end: vent.end, min: 0}
  - {id: reach-ridge, name: Arrive before ridge work, start: at-ridge, end: ridge.start, min: 0}
  - {id: ridge.order, name: Ridge work runs forward, start: ridge.start, end: ridge.end, min: 0}
  - {id: battery, name: Battery, start: launch, end: surface, max: 175}
