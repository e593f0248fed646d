# For a scrape job named ptpn.
groups:
  - name: ptpn
    rules:
      - alert: PtpnDown
        expr: up{job="ptpn"} == 0 or absent(up{job="ptpn"})
        for: 2m
        labels: {severity: critical}
        annotations:
          summary: A ptpn server does not answer scrapes.
      - alert: PtpnStoreAway
        expr: ptpn_store_up == 0
        for: 1m
        labels: {severity: critical}
        annotations:
          summary: The database does not answer, so new plans are refused.
      - alert: PtpnStoreErrors
        expr: increase(ptpn_store_errors_total[5m]) > 0
        for: 10m
        labels: {severity: warning}
        annotations:
          summary: Store operations keep failing. Check the log, and the free space on the disk.
      - alert: PtpnInternalErrors
        expr: sum by (instance) (increase(ptpn_rpcs_total{code=~"Internal|DataLoss"}[15m])) > 0
        labels: {severity: warning}
        annotations:
          summary: A call met a bug or a damaged store, or its compression was broken. The log says which.
      - alert: PtpnRefusingWork
        expr: >-
          sum by (instance) (rate(ptpn_rpcs_total{code="ResourceExhausted"}[5m]))
          / sum by (instance) (rate(ptpn_rpcs_total{method!~"Health.*"}[5m])) > 0.05
        for: 10m
        labels: {severity: warning}
        annotations:
          summary: More than one call in twenty is refused for a full queue or another limit.
      - alert: PtpnQueueFilling
        expr: ptpn_queue_depth > ptpn_queue_capacity / 2
        for: 10m
        labels: {severity: warning}
        annotations:
          summary: The queue is more than half full. Add workers or replicas.
      - alert: PtpnCacheTooSmall
        expr: >-
          rate(ptpn_cache_evictions_total[30m]) > 0
          and rate(ptpn_cache_misses_total[30m]) > rate(ptpn_cache_hits_total[30m])
        for: 1h
        labels: {severity: info}
        annotations:
          summary: Plans are being evicted and most queries load theirs anew. Raise --cache-memory.
