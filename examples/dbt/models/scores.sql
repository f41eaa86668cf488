SELECT series AS host, time AS ts, value AS cpu, severity, is_anomaly, status
FROM sqlad.scores({{ ref('readings') }}, cpu, ts, series := host)
