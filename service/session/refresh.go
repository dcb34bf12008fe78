package session

import (
	"cmp"
	"context"
	"errors"
	"net/http"
	"time"

	"golang.org/x/oauth2"

	"coachid/service/audit"
	"coachid/service/identity"
	"coachid/service/postgres"
	"coachid/service/secret"
)

const (
	// refreshAhead is how long before its expiry a session's access is renewed.
	refreshAhead = 20 * time.Second
	// justRefreshed is how long after one refresh a request for another counts as the same.
	justRefreshed = 10 * time.Second
)

// KeepFresh renews a cookie's claims when they are about to expire, and returns those in force.
func (s *Service) KeepFresh(ctx context.Context, cookie string, claims identity.Claims) (identity.Claims, error) {
	if time.Until(claims.Expiry) > refreshAhead {
		return claims, nil
	}
	renewed, err := s.Refresh(ctx, cookie)
	if identity.CodeOf(err) == identity.Unavailable && time.Now().Before(claims.Expiry) {
		return claims, nil
	}
	return renewed, err
}

// KeepIdle is KeepFresh for a request that must not extend Keycloak's session. It offers
// the refresh token only once that has expired, for Keycloak to confirm the end.
func (s *Service) KeepIdle(ctx context.Context, cookie string, claims identity.Claims) (identity.Claims, error) {
	tokens, err := s.loadBrowser(s.DB.With(ctx), cookie, "")
	if err != nil || time.Now().Before(tokens.IdleAt) {
		return claims, err
	}
	return s.KeepFresh(ctx, cookie, claims)
}

// Refresh renews a cookie's tokens. A refresh token works once, and a second use
// kills the session, so parallel and late callers on all replicas share one refresh.
func (s *Service) Refresh(ctx context.Context, cookie string) (identity.Claims, error) {
	shared, err, _ := s.refreshes.Do(cookie, func() (any, error) {
		select {
		case s.refreshSlots <- struct{}{}:
			defer func() { <-s.refreshSlots }()
		case <-time.After(5 * time.Second):
			return identity.Claims{}, identity.Outage("Keycloak", errors.New("too many refreshes are waiting for it"))
		}
		// Once Keycloak has answered, the new token must be stored even if the browser has gone.
		ctx, cancel := context.WithTimeout(context.WithoutCancel(ctx), 25*time.Second)
		defer cancel()
		var claims identity.Claims
		var outcome error
		err := s.DB.Tx(ctx, func(tx *postgres.Tx) error {
			tokens, err := s.loadBrowser(tx.DB, cookie, "FOR UPDATE")
			if err != nil {
				return err
			}
			if time.Since(tokens.refreshedAt) > justRefreshed || time.Now().After(tokens.Claims.Expiry) {
				outcome = s.redeem(ctx, &tokens)
				err = s.storeRefresh(tx, cookie, tokens, outcome)
			}
			claims = tokens.Claims
			return err
		})
		if errors.Is(outcome, errGrantRejected) {
			outcome = ErrRevoked
		}
		return claims, cmp.Or(err, outcome)
	})
	return shared.(identity.Claims), err
}

// redeem replaces the refresh token as soon as Keycloak has spent it, even if it then fails.
func (s *Service) redeem(ctx context.Context, tokens *browserTokens) error {
	if err := s.probeAfterFailure(ctx); err != nil {
		return err
	}
	renewed, err := s.oauth().TokenSource(context.WithValue(ctx, oauth2.HTTPClient, s.http), &oauth2.Token{RefreshToken: tokens.Refresh}).Token()
	if refusal, answered := errors.AsType[*oauth2.RetrieveError](err); answered && refusal.Response.StatusCode == http.StatusInternalServerError {
		s.keycloakFailed.Store(true)
	}
	if err != nil {
		return grantError(err)
	}
	tokens.keepRefresh(renewed)
	claims, err := s.Tokens.Access(ctx, renewed.AccessToken)
	if err != nil {
		return identity.Outage("Keycloak", err)
	}
	tokens.Claims, tokens.refreshedAt = claims, time.Now()
	return nil
}

// probeAfterFailure holds refreshes back from one that failed inside Keycloak until Keycloak can read
// its database. Without that database it still spends each token, and gives none in return.
func (s *Service) probeAfterFailure(ctx context.Context) error {
	if !s.keycloakFailed.Load() {
		return nil
	}
	ctx, cancel := context.WithTimeout(ctx, 5*time.Second)
	defer cancel()
	if _, err := s.Keycloak.UserIDs(ctx, 0, 1); identity.CodeOf(err) == identity.Unavailable {
		return err
	}
	s.keycloakFailed.Store(false)
	return nil
}

func (s *Service) storeRefresh(tx *postgres.Tx, cookie string, tokens browserTokens, outcome error) error {
	if errors.Is(outcome, errGrantRejected) {
		return s.EndSession(tx, tokens.Claims.KeycloakSession, Ending{Cause: "refresh_rejected", Actor: audit.Keycloak})
	}
	sealed, err := s.sealTokens(cookie, tokens)
	if err != nil {
		return err
	}
	return tx.Exec("UPDATE browser_sessions SET sealed = ?, refreshed_at = ? WHERE cookie_hash = ?",
		sealed, tokens.refreshedAt, secret.Digest(cookie)).Error
}
