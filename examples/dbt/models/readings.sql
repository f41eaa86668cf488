-- Stands in for your own source.
SELECT host, ts, cpu FROM sqlad.example()
