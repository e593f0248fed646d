# yaml-language-server: $schema=../proto/plan.schema.json
#
# Getting to a meeting, after Figure 1 of Santana and Williams (ICAPS 2014).
# Shows decisions, contingencies and guards. Try it at a risk of 1%, 2% and 6%.
name: Commute
timeUnit: min

# The first event is the origin: it happens at time 0.
events:
  - {id: leave, name: Leave home}
  - {id: ride-ends, name: Ride ends}
  - {id: drive-ends, name: Drive ends}
  - {id: towed, name: Car towed}
  - {id: meeting, name: In the meeting}

# What we choose, and what each option earns.
decisions:
  - id: transport
    options:
      - {value: bike, reward: 100}
      - {value: car, reward: 70}
      - {value: home, reward: 0}

# What chance chooses. With a guard (`when`), a contingency only comes up where the guard holds.
contingencies:
  - id: slip
    when: [{all: {transport: bike}}]
    outcomes:
      - {value: "no", probability: 0.949}
      - {value: "yes", probability: 0.051}
  - id: accident
    when: [{all: {transport: car}}]
    outcomes:
      - {value: "no", probability: 0.987}
      - {value: "yes", probability: 0.013}

# Activities. Each lasts from `min` (0 if absent) to `max` (unbounded if absent).
episodes:
  - {id: ride, name: Ride, start: leave, end: ride-ends, min: 15, max: 25, when: [{all: {transport: bike}}]}
  - {id: lock-up, name: Lock the bike, start: ride-ends, end: meeting, when: [{all: {slip: "no"}}]}
  - {id: change, name: Change clothes, start: ride-ends, end: meeting, min: 20, max: 30, when: [{all: {slip: "yes"}}]}

  - {id: drive, name: Drive, start: leave, end: drive-ends, min: 10, max: 20, when: [{all: {accident: "no"}}]}
  - {id: park, name: Park, start: drive-ends, end: meeting, when: [{all: {accident: "no"}}]}
  - {id: tow, name: Tow, start: leave, end: towed, min: 30, max: 90, when: [{all: {accident: "yes"}}]}
  - {id: cab, name: Take a cab, start: towed, end: meeting, min: 10, max: 20, when: [{all: {accident: "yes"}}]}

  - {id: call, name: Call in, start: leave, end: meeting, when: [{all: {transport: home}}]}

# Requirements. One without a guard always applies.
constraints:
  - {id: on-time, name: Be on time, start: leave, end: meeting, max: 30}
