// Package session knows who is calling and whether their session still lives.
// It ends sessions, and runs the cookie flow.
package session

import (
	"context"
	"net/http"
	"sync/atomic"
	"time"

	"golang.org/x/sync/singleflight"

	"coachid/service/feature"
	"coachid/service/postgres"
	"coachid/service/token"
)

// The realm's limits on a session.
const (
	MaxAge  = 30 * 24 * time.Hour
	maxIdle = 7 * 24 * time.Hour
)

// Service is the sessions of one realm.
type Service struct {
	feature.Base
	Tokens *token.Verifier
	// Patience is how long a caller waits for Keycloak. An ending that takes longer is left to a job.
	Patience time.Duration

	http      *http.Client
	standings *standings
	lookups   batcher[lookup]
	refreshes singleflight.Group
	// refreshSlots keeps a hanging Keycloak from tying up every database connection.
	refreshSlots chan struct{}
	// keycloakFailed is set by a refresh that Keycloak answered with 500.
	keycloakFailed atomic.Bool
}

// New returns the service. The HTTP client is for Keycloak's token endpoint.
func New(base feature.Base, tokens *token.Verifier, client *http.Client) *Service {
	service := &Service{Base: base, Tokens: tokens, Patience: 2 * time.Second, http: client, refreshSlots: make(chan struct{}, base.Settings.DatabaseConnections/4)}
	service.standings = newStandings(base.DB.Hot)
	// One of the connections is for the standings.
	service.lookups.workers, service.lookups.run = postgres.HotConnections-1, service.lookUp
	return service
}

// AddJobs makes the runner end Keycloak's sessions and assess logins.
func (s *Service) AddJobs(runner *postgres.Runner) {
	postgres.Handle(runner, postgres.Handler[keycloakEnding]{Work: s.endInKeycloak})
	postgres.Handle(runner, postgres.Handler[assessment]{Work: s.assess})
	postgres.Handle(runner, postgres.Handler[warning]{Work: s.warn})
}

// Prune removes dead rows. An ending is kept until no token of its session can exist.
func (s *Service) Prune(ctx context.Context) error {
	now := time.Now()
	beyondAnySession := now.Add(-MaxAge - 24*time.Hour)
	for statement, before := range map[string]time.Time{
		"DELETE FROM app_sessions WHERE revoked_at < ?":     now.Add(-24 * time.Hour),
		"DELETE FROM app_sessions WHERE created_at < ?":     beyondAnySession,
		"DELETE FROM ended_sessions WHERE ended_at < ?":     beyondAnySession,
		"DELETE FROM session_cutoffs WHERE created_at < ?":  beyondAnySession,
		"DELETE FROM browser_sessions WHERE expires_at < ?": now,
		"DELETE FROM login_traits WHERE last_seen_at < ?":   now.AddDate(-1, 0, 0),
	} {
		if err := s.DB.With(ctx).Exec(statement, before).Error; err != nil {
			return err
		}
	}
	// A replica may not have read all of these yet, so each must forget everyone.
	return s.DB.With(ctx).Exec(`WITH pruned AS (DELETE FROM standing_changes WHERE created_at < ?) INSERT INTO standing_changes (key) VALUES (?)`,
		now.Add(-time.Hour), Everyone).Error
}

// Forget removes all that is known of an erased user's sessions, but for their endings.
func (s *Service) Forget(tx *postgres.Tx, userID, subject string) error {
	return tx.Exec(`
		WITH sessions AS (DELETE FROM app_sessions WHERE user_id = ?), traits AS (DELETE FROM login_traits WHERE user_id = ?)
		DELETE FROM browser_sessions WHERE subject = ?`, userID, userID, subject).Error
}
