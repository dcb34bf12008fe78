-- +goose Up
-- Whatever is named sealed is encrypted, and no column holds a phone, email or name in clear.

CREATE TABLE bridge_keys (
    id         text PRIMARY KEY,
    sealed_key bytea NOT NULL,
    created_at timestamptz NOT NULL DEFAULT now()
);

-- One row from Keycloak's authorization request until it redeems the code.
CREATE TABLE bridge_logins (
    id             text PRIMARY KEY,
    provider       text NOT NULL CHECK (provider IN ('apple', 'whatsapp')),
    browser_digest bytea NOT NULL,
    state          text NOT NULL,
    nonce          text NOT NULL,
    challenge      text NOT NULL,
    language       text NOT NULL,
    -- What Apple posted, until the browser has shown its cookie.
    sealed_answer  bytea,
    -- These three are set together, once the person is known.
    subject        text,
    sealed_person  bytea,
    code_digest    bytea UNIQUE,
    expires_at     timestamptz NOT NULL,
    CHECK (num_nulls(subject, sealed_person, code_digest) IN (0, 3))
);

CREATE TABLE bridge_apple_accounts (
    subject        text PRIMARY KEY,
    sealed_account bytea NOT NULL,
    -- Tells which secret key sealed the row, so that a rotation can find the rest.
    key_mark       bytea NOT NULL
);

-- One row for each code. It outlives its login, because the limits count these rows.
CREATE TABLE bridge_whatsapp_codes (
    id           uuid PRIMARY KEY,
    login_id     text REFERENCES bridge_logins ON DELETE SET NULL,
    number_hash  bytea,
    address_hash bytea,
    sealed_phone bytea,
    code_hash    bytea NOT NULL,
    guesses      integer NOT NULL DEFAULT 0 CHECK (guesses BETWEEN 0 AND 5),
    used         boolean NOT NULL DEFAULT false,
    -- The Cloud API's error code, or -1 when it gave no answer.
    failure      integer,
    sent_at      timestamptz NOT NULL DEFAULT clock_timestamp()
);
CREATE INDEX bridge_whatsapp_codes_by_login ON bridge_whatsapp_codes (login_id);
CREATE INDEX bridge_whatsapp_codes_by_number ON bridge_whatsapp_codes (number_hash, sent_at);
CREATE INDEX bridge_whatsapp_codes_by_address ON bridge_whatsapp_codes (address_hash, sent_at);
CREATE INDEX bridge_whatsapp_codes_by_time ON bridge_whatsapp_codes (sent_at);

-- +goose Down
DROP TABLE bridge_whatsapp_codes, bridge_apple_accounts, bridge_logins, bridge_keys;
