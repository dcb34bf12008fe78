-- The keys of the transactions that have committed since the snapshot $1: those
-- that began after it, and those that were running in it.
SELECT pg_current_snapshot()::text,
       date_trunc('minute', now()),
       ARRAY(SELECT key FROM standing_changes
             WHERE xact >= pg_snapshot_xmax($1::pg_snapshot) AND xact < pg_snapshot_xmax(pg_current_snapshot())
             UNION ALL
             SELECT key FROM standing_changes WHERE xact = ANY (ARRAY(SELECT pg_snapshot_xip($1::pg_snapshot)))
             LIMIT $2)
