package e2e

import (
	"context"
	"errors"
	"fmt"
	"os"
	"regexp"
	"strings"
	"testing"

	h "coachid/service/devstack/harness"
	"coachid/service/postgres"
)

// settle asks until each replica has the answer in its memory.
func settle(env *h.Env, user *h.User) {
	for _, replica := range env.Replicas {
		for range 4 {
			user.On(replica.URL).Get("auth/me")
		}
	}
}

func TestAChangeToAnyTableShowsOnTheNextRequest(t *testing.T) {
	t.Parallel()
	env := h.New(t, h.Options{Replicas: 2})
	coach := env.NewCoach(t)
	second := coach.Post("workspaces", h.Object{"name": "Second"}).Want(201).Get("id")
	coach.Do("PUT", "users/me/active-workspace", h.Object{"workspaceId": coach.WorkspaceID}).Want(200)
	other := env.NewCoach(t)
	env.AwaitJobs(t)
	ids := strings.NewReplacer("@user", coach.ID, "@first", coach.WorkspaceID, "@third", other.WorkspaceID, "@subject", coach.Subject, "@sid", coach.Claim("sid"))

	for _, step := range []struct{ statement, field, want string }{
		{"UPDATE users SET display_name = 'Renamed' WHERE id = '@user'", "user.displayName", "Renamed"},
		{"UPDATE coach_profiles SET bio = 'New' WHERE user_id = '@user'", "coachProfile.bio", "New"},
		{"UPDATE coach_workspaces SET name = 'Renamed' WHERE id = '@first'", "workspace.name", "Renamed"},
		{"UPDATE coach_workspaces SET status = 'ARCHIVED' WHERE id = '@first'", "workspace.id", second},
		// The remembered answer does not show this workspace, and still depends on it.
		{"UPDATE coach_workspaces SET status = 'ACTIVE' WHERE id = '@first'", "workspace.id", coach.WorkspaceID},
		{"UPDATE users SET active_workspace_id = '@third' WHERE id = '@user'", "workspace.id", coach.WorkspaceID},
		{"INSERT INTO workspace_memberships (workspace_id, user_id, role) VALUES ('@third', '@user', 'MEMBER')", "workspace.role", "MEMBER"},
		{"DELETE FROM workspace_memberships WHERE workspace_id = '@third' AND user_id = '@user'", "workspace.role", "OWNER"},
		{"TRUNCATE terms_acceptances", "termsAcceptanceRequired", "true"},
		{"INSERT INTO terms_acceptances (user_id, terms_version, privacy_version) VALUES ('@user', '1', '1')", "termsAcceptanceRequired", "false"},
		{"UPDATE app_sessions SET revoked_at = now() WHERE user_id = '@user'", "code", "SESSION_REVOKED"},
		{"UPDATE app_sessions SET revoked_at = NULL WHERE user_id = '@user'", "user.id", coach.ID},
		{"INSERT INTO ended_sessions VALUES ('@sid', now())", "code", "SESSION_REVOKED"},
		{"DELETE FROM ended_sessions WHERE keycloak_session_id = '@sid'", "user.id", coach.ID},
		{"INSERT INTO session_cutoffs VALUES ('@subject', now(), '', now())", "code", "SESSION_REVOKED"},
		{"DELETE FROM session_cutoffs WHERE subject = '@subject'", "user.id", coach.ID},
		{"UPDATE auth_identities SET subject = 'another' WHERE user_id = '@user'", "code", "REGISTRATION_REQUIRED"},
		{"UPDATE auth_identities SET subject = '@subject' WHERE user_id = '@user'", "user.id", coach.ID},
		{"INSERT INTO session_cutoffs VALUES ('*', now(), '', now())", "code", "SESSION_REVOKED"},
	} {
		settle(env, coach)
		env.Exec(t, ids.Replace(step.statement))
		for _, replica := range env.Replicas {
			h.Equal(t, step.field+" after "+step.statement, coach.On(replica.URL).Get("auth/me").Get(step.field), step.want)
		}
	}
}

func TestAChangeThatCommitsAfterLaterOnesIsNotMissed(t *testing.T) {
	t.Parallel()
	env := h.Shared(t)
	coach, other := env.NewCoach(t), env.NewCoach(t)
	h.Must(t, env.DB.Tx(t.Context(), func(tx *postgres.Tx) error {
		err := tx.Exec("INSERT INTO ended_sessions VALUES (?, now())", coach.Claim("sid")).Error
		other.Do("PUT", "users/me", h.Object{"location": "Later"}).Want(200)
		settle(env, coach)
		return err
	}))
	for _, replica := range env.Replicas {
		coach.On(replica.URL).Get("auth/me").Refused(401, "SESSION_REVOKED")
	}
}

func TestAChangeWhoseNoteIsLostIsNotMissed(t *testing.T) {
	t.Parallel()
	env := h.New(t, h.Options{})
	coach := env.NewCoach(t)
	for name, lose := range map[string]func(){
		"Pruned": func() {
			env.Exec(t, "UPDATE standing_changes SET created_at = now() - interval '2 hours'")
			h.Must(t, env.Replicas[0].Housekeep(t.Context()))
		},
		"Reconnected": func() {
			env.Exec(t, "DELETE FROM standing_changes")
			env.Replicas[0].DB.Hot.Reset()
		},
	} {
		settle(env, coach)
		env.Exec(t, "UPDATE users SET display_name = ? WHERE id = ?", name, coach.ID)
		lose()
		coach.Get("auth/me").Has("user.displayName", name)
	}
}

func TestAWriteThatGoesRoundTheTriggersShowsInTheEnd(t *testing.T) {
	t.Parallel()
	env := h.New(t, h.Options{})
	coach := env.NewCoach(t)
	env.AwaitJobs(t)
	settle(env, coach)
	h.Must(t, env.DB.Tx(t.Context(), func(tx *postgres.Tx) error {
		return errors.Join(tx.Exec("SET LOCAL session_replication_role = replica").Error, tx.Exec("UPDATE users SET display_name = 'Unnoted'").Error)
	}))
	h.Eventually(t, "the name shows", func() bool { return coach.Get("auth/me").Get("user.displayName") == "Unnoted" })
}

func TestAReadOnlyDatabaseAdmitsNoOne(t *testing.T) {
	t.Parallel()
	env := h.New(t, h.Options{})
	coach := env.NewCoach(t)
	settle(env, coach)
	// To a new connection this looks as a standby does.
	env.Exec(t, "ALTER DATABASE "+env.Config.Keycloak.Realm+" SET default_transaction_read_only = on")
	env.Replicas[0].DB.Hot.Reset()
	coach.Get("auth/me").Refused(503, "UNAVAILABLE")
}

func TestARenameShowsAtOnceWhileOthersKeepAsking(t *testing.T) {
	t.Parallel()
	env := h.Shared(t)
	coach := env.NewCoach(t)
	far := coach.On(env.Replicas[1].URL)
	busy, stop := context.WithCancel(t.Context())
	defer stop()
	for range 4 {
		go func() {
			for busy.Err() == nil {
				_, _ = far.Try("GET", "auth/me", nil)
			}
		}()
	}
	for round := range 30 {
		name := fmt.Sprint("Round ", round)
		env.Exec(t, "UPDATE users SET display_name = ? WHERE id = ?", name, coach.ID)
		far.Get("auth/me").Has("user.displayName", name)
	}
}

func TestEveryTableOfTheLookUpReportsItsChanges(t *testing.T) {
	t.Parallel()
	env := h.Shared(t)
	query, err := os.ReadFile("../session/identify.sql")
	h.Must(t, err)
	read := map[string]bool{}
	for _, word := range regexp.MustCompile(`\w+`).FindAllString(regexp.MustCompile(`--.*`).ReplaceAllString(string(query), ""), -1) {
		if !read[word] && env.Count(t, "pg_tables WHERE schemaname = 'public' AND tablename = ?", word) > 0 {
			read[word] = true
			h.Equal(t, "the triggers on "+word, env.Count(t, "pg_trigger WHERE tgrelid = ?::regclass AND tgfoid = 'note_standing_change'::regproc", word), 2)
		}
	}
	h.Equal(t, "tables found in the query", len(read), 9)
}
