//go:build proof

package proof

import (
	"testing"

	h "coachid/service/devstack/harness"
	"coachid/service/postgres"
)

// Seeded user number n has the Keycloak id md5('subject' || n), and ids of its own made in the same way.
const (
	seedKeycloak = `
		WITH people AS (
			INSERT INTO user_entity (id, realm_id, username, email, email_constraint, email_verified, enabled, created_timestamp)
			SELECT md5('subject' || n)::uuid, ?, address, address, address, true, true, 0
			FROM generate_series(1, ?::int) n, LATERAL (SELECT 'coach' || n || '@example.com') a (address) RETURNING id, realm_id)
		INSERT INTO user_role_mapping (user_id, role_id)
		SELECT people.id, r.id FROM people JOIN keycloak_role r ON r.client_realm_constraint = people.realm_id AND r.name = 'COACH'`
	seedLogins = `
		INSERT INTO credential (id, user_id, type, secret_data, credential_data, priority, created_date)
		SELECT gen_random_uuid(), md5('subject' || n)::uuid, type, secret_data, credential_data, priority, created_date
		FROM credential, generate_series(1, ?::int, ?::int) n WHERE user_id = ?`
	seedCoachid = `
		WITH seed AS (SELECT n, md5('user' || n)::uuid AS person, md5('workspace' || n)::uuid AS workspace FROM generate_series(?::int, ?::int) n),
		u AS (INSERT INTO users (id, pseudonym_id, display_name, email, roles, active_workspace_id, created_at)
			SELECT person, 'PSY-' || upper(left(md5('pseudonym' || n), 20)), 'Coach ' || left(md5('name' || n), 8), 'coach' || n || '@example.com', '{COACH}',
				workspace, now() - n * interval '1 second' FROM seed),
		i AS (INSERT INTO auth_identities (user_id, provider, issuer, subject) SELECT person, 'keycloak', ?, md5('subject' || n)::uuid FROM seed),
		p AS (INSERT INTO coach_profiles (user_id, public_handle) SELECT person, 'coach-' || n FROM seed),
		w AS (INSERT INTO coach_workspaces (id, owner_id, name, slug) SELECT workspace, person, 'Workspace ' || n, 'workspace-' || n FROM seed),
		m AS (INSERT INTO workspace_memberships (workspace_id, user_id, role) SELECT workspace, person, 'OWNER' FROM seed),
		t AS (INSERT INTO terms_acceptances (user_id, terms_version, privacy_version) SELECT person, '1', '1' FROM seed)
		INSERT INTO auth_audit_events (user_id, type, created_at) SELECT person, 'COACH_REGISTERED', now() - n * interval '1 second' FROM seed`
)

// storeUsers writes whole coaches number from to to into coachid's database.
func storeUsers(b testing.TB, env *h.Env, from, to int) {
	h.Must(b, env.DB.Tx(b.Context(), func(tx *postgres.Tx) error {
		// The rows are consistent by construction, and checking each key would take minutes.
		if err := tx.Exec("SET LOCAL session_replication_role = replica").Error; err != nil {
			return err
		}
		return tx.Exec(seedCoachid, from, to, env.Config.Keycloak.Issuer()).Error
	}))
	env.Exec(b, "VACUUM ANALYZE")
	env.Exec(b, "CHECKPOINT")
}

// storeKeycloakUsers writes coaches straight into Keycloak's tables, as its API would need an hour. Every step-th gets a password.
func storeKeycloakUsers(b testing.TB, env *h.Env, count, step int) {
	store, err := postgres.Open(b.Context(), env.Stack.DatabaseURL("keycloak"), 2)
	h.Must(b, err)
	defer store.Close()
	db := store.With(b.Context())
	h.Must(b, db.Exec(seedKeycloak, env.Admin(b, "GET", "", nil).Get("id"), count).Error)
	h.Must(b, db.Exec(seedLogins, count, step, env.NewPerson(b).Subject).Error)
	h.Must(b, db.Exec("VACUUM ANALYZE").Error)
}
