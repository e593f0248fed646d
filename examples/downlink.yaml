name: Downlink in one pass
timeUnit: s

events:
  - {id: rise, name: Satellite rises}
  - {id: locked, name: Signal locked}
  - {id: sent, name: Data sent}

decisions:
  - id: data
    options:
      - {value: summary, reward: 40}
      - {value: images, reward: 100}
      - {value: everything, reward: 130}

contingencies:
  - id: antenna
    outcomes:
      - {value: working, probability: 0.995}
      - {value: stuck, probability: 0.005}

episodes:
  - id: acquisition
    start: rise
    end: locked
    uncontrollable: true
    distribution: {lognormal: {mean: 45, sd: 9}}
  - id: summary
    start: locked
    end: sent
    min: 60
    max: 120
    uncontrollable: true
    distribution: {triangular: {mode: 80}}
    when: [{all: {data: summary}}]
  - id: images
    start: locked
    end: sent
    uncontrollable: true
    distribution: {normal: {mean: 350, sd: 20}}
    when: [{all: {data: images}}]
  - id: everything
    start: locked
    end: sent
    uncontrollable: true
    distribution: {samples: {values: [371, 384, 390, 392, 399, 403, 405, 411, 426, 448]}}
    when: [{all: {data: everything}}]

constraints:
  - {id: pass, name: End before the satellite sets, start: rise, end: sent, max: 480}
  - id: tracking
    name: Track the satellite
    start: rise
    end: rise
    min: 1
    when: [{all: {antenna: stuck}}]
