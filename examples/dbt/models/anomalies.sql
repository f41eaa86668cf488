SELECT series AS host, start_time, end_time, severity, reason
FROM sqlad.anomalies({{ ref('readings') }}, cpu, ts, series := host)
