rule_files: [alerts.yaml]
tests:
  - name: an overloaded server that has lost its database
    interval: 1m
    input_series:
      - {series: 'up{job="ptpn",instance="a"}', values: 1x20}
      - {series: 'ptpn_store_up{instance="a"}', values: 1x9 0x10}
      - {series: 'ptpn_rpcs_total{instance="a",method="CheckStrong",code="Ok"}', values: 0+90x20}
      - {series: 'ptpn_rpcs_total{instance="a",method="CheckStrong",code="ResourceExhausted"}', values: 0+10x20}
      - {series: 'ptpn_rpcs_total{instance="a",method="Health/Check",code="Ok"}', values: 0+1000x20}
    promql_expr_test:
      - expr: count by (alertname) (ALERTS{alertstate="firing"})
        eval_time: 5m
        exp_samples: []
      - expr: count by (alertname) (ALERTS{alertstate="firing"})
        eval_time: 15m
        exp_samples:
          - {labels: '{alertname="PtpnStoreAway"}', value: 1}
          - {labels: '{alertname="PtpnRefusingWork"}', value: 1}
