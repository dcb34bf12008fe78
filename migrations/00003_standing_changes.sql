-- +goose Up
-- Whose standing each transaction touched. Replicas read it to learn what they must forget.
CREATE TABLE standing_changes (
    xact       xid8 NOT NULL DEFAULT pg_current_xact_id(),
    -- The id of a user, a workspace, a Keycloak user or a Keycloak session, or '*' for everyone.
    key        text NOT NULL,
    created_at timestamptz NOT NULL DEFAULT clock_timestamp(),
    PRIMARY KEY (xact, key)
);

-- The trigger's argument names the column that holds the key.
-- +goose StatementBegin
CREATE FUNCTION note_standing_change() RETURNS trigger LANGUAGE plpgsql SET search_path FROM CURRENT AS $$
BEGIN
    INSERT INTO standing_changes (key)
    SELECT version ->> TG_ARGV[0] FROM unnest(ARRAY[to_jsonb(OLD), to_jsonb(NEW)]) version
    -- A broker's subject is personal, and no look-up depends on it.
    WHERE version IS NOT NULL AND (TG_TABLE_NAME <> 'auth_identities' OR version ->> 'provider' = 'keycloak')
    UNION SELECT '*' WHERE TG_OP = 'TRUNCATE'
    ON CONFLICT DO NOTHING;
    RETURN NULL;
END
$$;
-- +goose StatementEnd

-- Every table that a caller's look-up reads needs both triggers.
-- +goose StatementBegin
DO $$
DECLARE
    watched record;
BEGIN
    FOR watched IN VALUES
        ('users', 'id'), ('coach_profiles', 'user_id'), ('terms_acceptances', 'user_id'), ('workspace_memberships', 'user_id'),
        ('coach_workspaces', 'id'), ('auth_identities', 'subject'), ('session_cutoffs', 'subject'),
        ('app_sessions', 'keycloak_session_id'), ('ended_sessions', 'keycloak_session_id')
    LOOP
        EXECUTE format('CREATE TRIGGER standing_changed AFTER INSERT OR UPDATE OR DELETE ON %I FOR EACH ROW EXECUTE FUNCTION note_standing_change(%L)',
                       watched.column1, watched.column2);
        EXECUTE format('CREATE TRIGGER standing_emptied AFTER TRUNCATE ON %I EXECUTE FUNCTION note_standing_change()', watched.column1);
    END LOOP;
END
$$;
-- +goose StatementEnd
