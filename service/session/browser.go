package session

import (
	"cmp"
	"context"
	"crypto/rand"
	"encoding/hex"
	"encoding/json"
	"errors"
	"time"

	"golang.org/x/oauth2"
	"gorm.io/gorm"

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

var errUnknownCookie = identity.Refuse(identity.Unauthorized, "The session cookie is unknown or has expired. Sign in again.")

// browserTokens is what a cookie stands for. The access token is kept only as its checked claims.
type browserTokens struct {
	Claims      identity.Claims `json:"claims"`
	Refresh     string          `json:"refresh"`
	refreshedAt time.Time
}

func (s *Service) sealTokens(cookie string, tokens browserTokens) ([]byte, error) {
	plain, err := json.Marshal(tokens)
	return s.Keys.Seal("browser "+cookie, plain), err
}

func (s *Service) storeBrowser(ctx context.Context, tokens browserTokens) (string, error) {
	cookie := rand.Text() + rand.Text()
	sealed, err := s.sealTokens(cookie, tokens)
	if err != nil {
		return "", err
	}
	return cookie, s.DB.With(ctx).Exec("INSERT INTO browser_sessions (cookie_hash, subject, sealed, expires_at) SELECT ?, ?, ?, ?",
		secret.Digest(cookie), tokens.Claims.Subject, sealed, time.Now().Add(MaxAge)).Error
}

func (s *Service) loadBrowser(db *gorm.DB, cookie, locking string) (tokens browserTokens, err error) {
	row, err := postgres.One[struct {
		Sealed      []byte
		RefreshedAt time.Time
	}](db.Raw("SELECT sealed, refreshed_at FROM browser_sessions WHERE cookie_hash = ? AND expires_at > now() "+locking, secret.Digest(cookie)))
	if err != nil {
		return tokens, err
	}
	if row == nil {
		return tokens, errUnknownCookie
	}
	plain, err := s.Keys.Open("browser "+cookie, row.Sealed)
	if err != nil || json.Unmarshal(plain, &tokens) != nil || tokens.Claims.Issuer != s.Settings.Keycloak.Issuer() {
		return tokens, errUnknownCookie
	}
	tokens.refreshedAt = row.RefreshedAt
	return tokens, nil
}

// CSRFToken returns the value that changing requests with this cookie must repeat.
func CSRFToken(cookie string) string { return hex.EncodeToString(secret.Digest("csrf " + cookie)) }

// BrowserClaims returns the last claims behind a cookie. They may have expired: see KeepFresh.
func (s *Service) BrowserClaims(ctx context.Context, cookie string) (identity.Claims, error) {
	tokens, err := s.loadBrowser(s.DB.With(ctx), cookie, "")
	return tokens.Claims, err
}

// RetireBrowser ends a cookie that a new login replaces, once other tabs' requests with it have arrived.
func (s *Service) RetireBrowser(ctx context.Context, cookie string) error {
	return s.DB.With(ctx).Exec("UPDATE browser_sessions SET expires_at = least(expires_at, now() + interval '10 seconds') WHERE cookie_hash = ?", secret.Digest(cookie)).Error
}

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
	renewed, err := s.oauth().TokenSource(context.WithValue(ctx, oauth2.HTTPClient, s.http), &oauth2.Token{RefreshToken: tokens.Refresh}).Token()
	if err != nil {
		return grantError(err)
	}
	tokens.Refresh = renewed.RefreshToken
	claims, err := s.Tokens.Access(ctx, renewed.AccessToken)
	if err != nil {
		return identity.Outage("Keycloak", err)
	}
	tokens.Claims, tokens.refreshedAt = claims, time.Now()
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
