-- +goose Up
CREATE EXTENSION IF NOT EXISTS pg_trgm;

CREATE DOMAIN slug AS text CHECK (VALUE ~ '^[a-z0-9-]{1,80}$');

CREATE TABLE users (
    id                         uuid PRIMARY KEY DEFAULT gen_random_uuid(),
    pseudonym_id               text NOT NULL UNIQUE,
    display_name               text NOT NULL CHECK (char_length(display_name) <= 100),
    email                      text CHECK (char_length(email) BETWEEN 3 AND 254),
    phone                      text UNIQUE CHECK (phone ~ '^\+[1-9][0-9]{6,14}$'),
    status                     text NOT NULL DEFAULT 'ACTIVE' CHECK (status IN ('ACTIVE', 'SUSPENDED', 'PENDING_DELETION', 'DELETED')),
    -- Stays set under a suspension, so that lifting one never lifts the other.
    deletion_requested_at      timestamptz,
    roles                      text[] NOT NULL DEFAULT '{}' CHECK (roles <@ '{ADMIN,CLIENT,COACH,MODERATOR}'),
    -- Staff took COACH away, so registering does not bring it back.
    coach_revoked              boolean NOT NULL DEFAULT false,
    timezone                   text NOT NULL DEFAULT 'UTC',
    locale                     text NOT NULL DEFAULT 'en',
    location                   text NOT NULL DEFAULT '' CHECK (char_length(location) <= 100),
    avatar_url                 text NOT NULL DEFAULT '' CHECK (char_length(avatar_url) <= 500),
    -- Preferences only: a look-up falls back when the membership is gone.
    active_workspace_id        uuid,
    active_client_workspace_id uuid,
    created_at                 timestamptz NOT NULL DEFAULT now(),
    updated_at                 timestamptz NOT NULL DEFAULT now(),
    CONSTRAINT users_have_a_contact CHECK (status = 'DELETED' OR email IS NOT NULL OR phone IS NOT NULL)
);
CREATE UNIQUE INDEX users_email_key ON users (lower(email));
CREATE INDEX users_newest ON users (created_at, id);
CREATE INDEX users_not_active ON users (status, created_at, id) WHERE status <> 'ACTIVE';
CREATE INDEX users_roles ON users USING gin (roles);
CREATE INDEX users_search ON users USING gin ((display_name || ' ' || coalesce(email, '') || ' ' || coalesce(phone, '')) gin_trgm_ops);
CREATE INDEX users_awaiting_erasure ON users (deletion_requested_at) WHERE deletion_requested_at IS NOT NULL;

-- The provider 'keycloak' is the Keycloak user; the others are its linked brokers.
CREATE TABLE auth_identities (
    id             uuid PRIMARY KEY DEFAULT gen_random_uuid(),
    user_id        uuid NOT NULL REFERENCES users,
    provider       text NOT NULL,
    issuer         text NOT NULL,
    subject        text NOT NULL,
    email_verified boolean NOT NULL DEFAULT false,
    phone_verified boolean NOT NULL DEFAULT false,
    claims         jsonb NOT NULL DEFAULT '{}',
    last_login_at  timestamptz,
    created_at     timestamptz NOT NULL DEFAULT now(),
    CONSTRAINT auth_identities_subject_key UNIQUE (subject, provider, issuer),
    UNIQUE (user_id, provider)
);

CREATE TABLE coach_profiles (
    id               uuid PRIMARY KEY DEFAULT gen_random_uuid(),
    user_id          uuid NOT NULL UNIQUE REFERENCES users,
    public_handle    slug NOT NULL UNIQUE,
    bio              text NOT NULL DEFAULT '',
    onboarding_steps text[] NOT NULL DEFAULT '{}' CHECK (onboarding_steps <@ '{profile,workspace,first-client}'),
    created_at       timestamptz NOT NULL DEFAULT now(),
    updated_at       timestamptz NOT NULL DEFAULT now()
);

CREATE TABLE coach_workspaces (
    id            uuid PRIMARY KEY DEFAULT gen_random_uuid(),
    owner_id      uuid NOT NULL REFERENCES users,
    name          text NOT NULL CHECK (char_length(name) BETWEEN 1 AND 100),
    slug          slug NOT NULL UNIQUE,
    -- Who put their own name into each. Erasing them resets it, whoever owns the workspace by then.
    name_after    uuid REFERENCES users,
    slug_after    uuid REFERENCES users,
    status        text NOT NULL DEFAULT 'ACTIVE' CHECK (status IN ('ACTIVE', 'SUSPENDED', 'ARCHIVED')),
    settings      jsonb NOT NULL DEFAULT '{}',
    feature_flags jsonb NOT NULL DEFAULT '{}',
    created_at    timestamptz NOT NULL DEFAULT now(),
    updated_at    timestamptz NOT NULL DEFAULT now()
);
CREATE INDEX ON coach_workspaces (owner_id);

CREATE TABLE workspace_memberships (
    id           uuid PRIMARY KEY DEFAULT gen_random_uuid(),
    workspace_id uuid NOT NULL REFERENCES coach_workspaces,
    user_id      uuid NOT NULL REFERENCES users,
    role         text NOT NULL CHECK (role IN ('OWNER', 'ADMIN', 'MEMBER', 'CLIENT')),
    status       text NOT NULL DEFAULT 'ACTIVE' CHECK (status IN ('ACTIVE', 'REMOVED')),
    created_at   timestamptz NOT NULL DEFAULT now(),
    removed_at   timestamptz,
    -- Set on the one OWNER row. With the two constraints that use it, a workspace has exactly one.
    owned_id     uuid GENERATED ALWAYS AS (CASE WHEN role = 'OWNER' AND status = 'ACTIVE' THEN workspace_id END) STORED
);
CREATE UNIQUE INDEX workspace_memberships_one_active ON workspace_memberships (workspace_id, user_id) WHERE status = 'ACTIVE';
CREATE UNIQUE INDEX workspace_memberships_one_owner ON workspace_memberships (owned_id) WHERE owned_id IS NOT NULL;
CREATE UNIQUE INDEX ON workspace_memberships (user_id, owned_id);
ALTER TABLE coach_workspaces ADD CONSTRAINT coach_workspaces_owner_is_member
    FOREIGN KEY (owner_id, id) REFERENCES workspace_memberships (user_id, owned_id) DEFERRABLE INITIALLY DEFERRED;

CREATE TABLE workspace_invitations (
    id           uuid PRIMARY KEY DEFAULT gen_random_uuid(),
    workspace_id uuid NOT NULL REFERENCES coach_workspaces,
    invited_by   uuid NOT NULL REFERENCES users,
    email        text,
    phone        text,
    role         text NOT NULL CHECK (role IN ('ADMIN', 'MEMBER', 'CLIENT')),
    token_hash   bytea NOT NULL UNIQUE,
    created_at   timestamptz NOT NULL DEFAULT now(),
    expires_at   timestamptz NOT NULL,
    accepted_by  uuid REFERENCES users,
    accepted_at  timestamptz,
    revoked_at   timestamptz,
    CHECK (num_nonnulls(email, phone) = 1)
);
CREATE INDEX ON workspace_invitations (workspace_id, created_at);

CREATE TABLE workspace_api_keys (
    id           uuid PRIMARY KEY DEFAULT gen_random_uuid(),
    workspace_id uuid NOT NULL REFERENCES coach_workspaces,
    created_by   uuid NOT NULL REFERENCES users,
    name         text NOT NULL,
    prefix       text NOT NULL,
    key_hash     bytea NOT NULL UNIQUE,
    created_at   timestamptz NOT NULL DEFAULT now(),
    expires_at   timestamptz,
    last_used_at timestamptz,
    revoked_at   timestamptz
);
CREATE INDEX ON workspace_api_keys (workspace_id, created_at);

CREATE TABLE terms_acceptances (
    id              uuid PRIMARY KEY DEFAULT gen_random_uuid(),
    user_id         uuid NOT NULL REFERENCES users,
    terms_version   text NOT NULL,
    privacy_version text NOT NULL,
    accepted_at     timestamptz NOT NULL DEFAULT now(),
    UNIQUE (user_id, terms_version, privacy_version)
);

CREATE TABLE auth_audit_events (
    id         uuid PRIMARY KEY DEFAULT gen_random_uuid(),
    user_id    uuid,
    actor_id   uuid,
    type       text NOT NULL,
    provider   text,
    metadata   jsonb NOT NULL DEFAULT '{}',
    created_at timestamptz NOT NULL DEFAULT clock_timestamp()
);
CREATE INDEX ON auth_audit_events (created_at, id);
CREATE INDEX ON auth_audit_events (user_id, created_at, id);
CREATE INDEX ON auth_audit_events (actor_id, created_at, id) WHERE actor_id IS NOT NULL;
CREATE INDEX ON auth_audit_events (type, created_at, id);

-- Staff's free text can name a person, so it stands apart, where erasure can remove it.
CREATE TABLE audit_reasons (
    event_id uuid PRIMARY KEY REFERENCES auth_audit_events ON DELETE CASCADE,
    reason   text NOT NULL
);

-- +goose StatementBegin
CREATE FUNCTION refuse_change() RETURNS trigger LANGUAGE plpgsql AS $$
BEGIN
    RAISE EXCEPTION '% is append-only', TG_TABLE_NAME;
END
$$;
-- +goose StatementEnd
CREATE TRIGGER append_only BEFORE UPDATE ON auth_audit_events FOR EACH ROW EXECUTE FUNCTION refuse_change();
CREATE TRIGGER append_only BEFORE UPDATE OR DELETE ON terms_acceptances FOR EACH ROW EXECUTE FUNCTION refuse_change();

CREATE TABLE outbox_events (
    id         uuid PRIMARY KEY DEFAULT gen_random_uuid(),
    type       text NOT NULL,
    user_id    uuid REFERENCES users,
    payload    jsonb NOT NULL,
    created_at timestamptz NOT NULL DEFAULT now()
);
CREATE INDEX ON outbox_events (user_id);
CREATE INDEX ON outbox_events (created_at);

CREATE TABLE app_sessions (
    id                  uuid PRIMARY KEY DEFAULT gen_random_uuid(),
    user_id             uuid NOT NULL REFERENCES users,
    keycloak_session_id text NOT NULL,
    client_id           text NOT NULL,
    provider            text NOT NULL,
    authenticated_at    timestamptz NOT NULL,
    ip_hash             bytea,
    user_agent_hash     bytea,
    device_id_hash      bytea,
    device              text NOT NULL DEFAULT '',
    country             text NOT NULL DEFAULT '',
    client_app          text NOT NULL DEFAULT '',
    app_version         text NOT NULL DEFAULT '',
    push_token_id       text NOT NULL DEFAULT '',
    created_at          timestamptz NOT NULL DEFAULT now(),
    last_seen_at        timestamptz NOT NULL DEFAULT now(),
    assessed_at         timestamptz,
    revoked_at          timestamptz,
    UNIQUE (keycloak_session_id, client_id)
);
CREATE INDEX ON app_sessions (user_id, created_at);

-- Keycloak sessions that have ended, whether or not coachid ever saw them.
CREATE TABLE ended_sessions (
    keycloak_session_id text PRIMARY KEY,
    ended_at            timestamptz NOT NULL
);

-- Ends each session of a Keycloak user, or of all for '*', that authenticated up to a second.
CREATE TABLE session_cutoffs (
    subject        text NOT NULL,
    up_to          timestamptz NOT NULL,
    spared_session text NOT NULL,
    created_at     timestamptz NOT NULL,
    PRIMARY KEY (subject, up_to, spared_session)
);

-- The cookie flow's tokens, encrypted.
CREATE TABLE browser_sessions (
    cookie_hash  bytea PRIMARY KEY,
    subject      text NOT NULL,
    sealed       bytea NOT NULL,
    refreshed_at timestamptz,
    expires_at   timestamptz NOT NULL
);
CREATE INDEX ON browser_sessions (subject);

-- The providers, devices and countries that a user has signed in with.
CREATE TABLE login_traits (
    user_id      uuid NOT NULL REFERENCES users,
    kind         text NOT NULL,
    value        text NOT NULL,
    last_seen_at timestamptz NOT NULL,
    PRIMARY KEY (user_id, kind, value)
);

-- How far each of Keycloak's two event streams has been read.
CREATE TABLE keycloak_cursors (
    stream     text PRIMARY KEY,
    read_up_to timestamptz NOT NULL
);
INSERT INTO keycloak_cursors VALUES ('user', now()), ('admin', now());

-- Events already handled, as polls overlap.
CREATE TABLE keycloak_events (
    id          text PRIMARY KEY,
    type        text NOT NULL,
    subject     text NOT NULL,
    session_id  text NOT NULL,
    happened_at timestamptz NOT NULL
);
CREATE INDEX ON keycloak_events (subject, happened_at);
CREATE INDEX ON keycloak_events (happened_at);

-- Roles taken over from Keycloak for people who have yet to register.
CREATE TABLE adopted_roles (
    issuer  text NOT NULL,
    subject text NOT NULL,
    roles   text[] NOT NULL CHECK (roles <@ '{ADMIN,CLIENT,COACH,MODERATOR}'),
    PRIMARY KEY (subject, issuer)
);

CREATE TABLE reconciliations (
    id         uuid PRIMARY KEY,
    report     jsonb NOT NULL,
    created_at timestamptz NOT NULL
);
CREATE INDEX ON reconciliations (created_at, id);

CREATE TABLE reconciler_state (
    issuer       text PRIMARY KEY,
    -- An operator has run --adopt or --force.
    confirmed    boolean NOT NULL DEFAULT false,
    walk_offset  integer NOT NULL DEFAULT 0,
    last_cron_at timestamptz
);
