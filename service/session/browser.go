package session

import (
	"context"
	"crypto/rand"
	"encoding/hex"
	"encoding/json"
	"time"

	"golang.org/x/oauth2"
	"gorm.io/gorm"

	"coachid/service/identity"
	"coachid/service/postgres"
	"coachid/service/secret"
)

var errUnknownCookie = identity.Refuse(identity.Unauthorized, "The session cookie is unknown or has expired. Sign in again.")

// browserTokens is what a cookie stands for. The access token is kept only as its checked claims.
type browserTokens struct {
	Claims  identity.Claims `json:"claims"`
	Refresh string          `json:"refresh"`
	// IdleAt is when the refresh token expires.
	IdleAt      time.Time `json:"idleAt"`
	refreshedAt time.Time
}

func (t *browserTokens) keepRefresh(granted *oauth2.Token) {
	seconds, _ := granted.Extra("refresh_expires_in").(float64)
	// Keycloak rounds to whole seconds, and a refresh in the last one would still succeed.
	t.Refresh, t.IdleAt = granted.RefreshToken, time.Now().Add(time.Duration(seconds+1)*time.Second)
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
