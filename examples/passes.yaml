# yaml-language-server: $schema=../proto/plan.schema.json
#
# One antenna, three satellites, and rain that slows every downlink.
# Shows bookings of a resource, a quota, weather that depends on earlier weather (`cases`), and a
# chance constraint on one part of the plan. Try `sweep --max-risk 25%`.
name: Ground station, morning shift
timeUnit: min

events:
  - {id: shift, name: Shift starts}
  - {id: aqua.lock, name: Aqua acquired}
  - {id: aqua.done, name: Aqua released}
  - {id: boreal.lock, name: Boreal acquired}
  - {id: boreal.done, name: Boreal released}
  - {id: coral.lock, name: Coral acquired}
  - {id: coral.done, name: Coral released}

decisions:
  - id: aqua
    name: Aqua
    options: [{value: skip}, {value: track, reward: 40}]
  - id: boreal
    name: Boreal
    options: [{value: skip}, {value: first pass, reward: 55}, {value: second pass, reward: 30}]
  - id: coral
    name: Coral
    options: [{value: skip}, {value: summary, reward: 20}, {value: full dump, reward: 45}]

resources:
  - {id: dish, name: Antenna, outages: [{start: 40, end: 59}]}

# The antenna takes three minutes to turn. Where passes overlap, the search finds their order.
bookings:
  - &contact {id: aqua.contact, name: Aqua contact, resources: [dish], setup: 3, start: aqua.lock, end: aqua.done, when: [{all: {aqua: track}}]}
  - {<<: *contact, id: boreal.contact, name: Boreal contact, start: boreal.lock, end: boreal.done, when: [{none: [{choice: boreal, value: skip}]}]}
  - {<<: *contact, id: coral.contact, name: Coral contact, start: coral.lock, end: coral.done, when: [{none: [{choice: coral, value: skip}]}]}

# The line from the station carries 80 GB in a shift.
quotas:
  - id: line
    name: Gigabytes sent on
    max: 80
    shares:
      - {amount: 24, when: [{all: {aqua: track}}]}
      - {amount: 30, when: [{none: [{choice: boreal, value: skip}]}]}
      - {amount: 15, when: [{all: {coral: summary}}]}
      - {amount: 36, when: [{all: {coral: full dump}}]}

contingencies:
  - id: early
    name: Early weather
    outcomes:
      - {value: clear, probability: 0.93}
      - {value: rain, probability: 0.06}
      - {value: storm, probability: 0.01}
  # Bad weather lingers. The first case that matches replaces the probabilities of `outcomes`.
  - id: late
    name: Late weather
    outcomes:
      - {value: clear, probability: 0.96}
      - {value: rain, probability: 0.035}
      - {value: storm, probability: 0.005}
    cases:
      - {given: {early: rain}, probabilities: {clear: 0.5, rain: 0.4, storm: 0.1}}
      - {given: {early: storm}, probabilities: {clear: 0.2, rain: 0.4, storm: 0.4}}

# The same two events carry one episode for each kind of weather. The schedule is fixed
# beforehand, so it either leaves room for the slow downlink or accepts the risk of missing it.
episodes:
  - &aqua {id: aqua.clear, name: Aqua downlink, start: aqua.lock, end: aqua.done, min: 8, when: [{all: {aqua: track}}]}
  - {<<: *aqua, id: aqua.rain, name: Aqua in rain, min: 11, when: [{all: {aqua: track, early: rain}}]}
  - {<<: *aqua, id: aqua.storm, name: Aqua in a storm, min: 15, when: [{all: {aqua: track, early: storm}}]}

  # A guard holds if any of its terms does.
  - &boreal
    id: boreal.clear
    name: Boreal downlink
    start: boreal.lock
    end: boreal.done
    min: 10
    when: [{all: {boreal: first pass}}, {all: {boreal: second pass}}]
  - <<: *boreal
    id: boreal.rain
    name: Boreal in rain
    min: 13
    when: [{all: {boreal: first pass, early: rain}}, {all: {boreal: second pass, late: rain}}]
  - <<: *boreal
    id: boreal.storm
    name: Boreal in a storm
    min: 18
    when: [{all: {boreal: first pass, early: storm}}, {all: {boreal: second pass, late: storm}}]

  - &coral {id: coral.summary, name: Coral summary, start: coral.lock, end: coral.done, min: 5, when: [{all: {coral: summary}}]}
  - {<<: *coral, id: coral.dump, name: Coral dump, min: 12, when: [{all: {coral: full dump}}]}
  - {<<: *coral, id: coral.rain, name: Coral dump in rain, min: 16, when: [{all: {coral: full dump, late: rain}}]}
  - {<<: *coral, id: coral.storm, name: Coral dump in a storm, min: 22, when: [{all: {coral: full dump, late: storm}}]}

constraints:
  # When each satellite is above the horizon.
  - {id: aqua.rise, name: Aqua rises, start: shift, end: aqua.lock, min: 10, when: [{all: {aqua: track}}]}
  - {id: aqua.set, name: Aqua sets, start: shift, end: aqua.done, max: 26, when: [{all: {aqua: track}}]}
  - {id: boreal.rise1, name: Boreal rises, start: shift, end: boreal.lock, min: 18, when: [{all: {boreal: first pass}}]}
  - {id: boreal.set1, name: Boreal sets, start: shift, end: boreal.done, max: 36, when: [{all: {boreal: first pass}}]}
  - {id: boreal.rise2, name: Boreal rises again, start: shift, end: boreal.lock, min: 60, when: [{all: {boreal: second pass}}]}
  - {id: boreal.set2, name: Boreal sets again, start: shift, end: boreal.done, max: 78, when: [{all: {boreal: second pass}}]}
  - {id: coral.rise, name: Coral rises, start: shift, end: coral.lock, min: 82, when: [{none: [{choice: coral, value: skip}]}]}
  - {id: coral.set, name: Coral sets, start: shift, end: coral.done, max: 99, when: [{none: [{choice: coral, value: skip}]}]}

# Whatever the overall bound, Aqua's owner accepts a 2% chance of losing a booked pass.
chanceConstraints:
  - id: aqua.contract
    name: Aqua's contract
    scope: [aqua.clear, aqua.rain, aqua.storm, aqua.rise, aqua.set]
    riskBound: 0.02
