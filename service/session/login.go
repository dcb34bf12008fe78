package session

import (
	"context"
	"crypto/rand"
	"encoding/base64"
	"encoding/json"
	"errors"
	"net/url"
	"time"

	"golang.org/x/oauth2"

	"coachid/service/identity"
)

// Scopes are what every client asks Keycloak for.
var Scopes = []string{"openid", "profile", "email", "phone"}

// AttemptLife is how long a browser may take over a login, reading its mail included.
const AttemptLife = time.Hour

// Attempt is a cookie-flow login on its way through Keycloak. The browser carries it, sealed.
type Attempt struct {
	State    string    `json:"s"`
	Nonce    string    `json:"n"`
	Verifier string    `json:"v"`
	ReturnTo string    `json:"r"`
	Began    time.Time `json:"t"`
}

func (s *Service) oauth() *oauth2.Config {
	return &oauth2.Config{
		ClientID: identity.CookieClient, ClientSecret: string(s.Settings.Keycloak.WebClientSecret), Scopes: Scopes,
		RedirectURL: s.Settings.PublicURL + "/api/v1/auth/callback",
		Endpoint: oauth2.Endpoint{
			AuthURL:  s.Settings.Keycloak.Issuer() + "/protocol/openid-connect/auth",
			TokenURL: s.Settings.Keycloak.InternalRealmURL() + "/protocol/openid-connect/token",
			// Left to guess the style, the library sends a failed refresh twice.
			AuthStyle: oauth2.AuthStyleInParams,
		},
	}
}

// BeginLogin returns where to send the browser, and the sealed attempt that it must bring back.
func (s *Service) BeginLogin(state, returnTo string, parameters url.Values) (address, sealed string, err error) {
	attempt := Attempt{State: state, Nonce: rand.Text(), Verifier: oauth2.GenerateVerifier(), ReturnTo: returnTo, Began: time.Now()}
	options := []oauth2.AuthCodeOption{oauth2.S256ChallengeOption(attempt.Verifier), oauth2.SetAuthURLParam("nonce", attempt.Nonce)}
	for name := range parameters {
		options = append(options, oauth2.SetAuthURLParam(name, parameters.Get(name)))
	}
	plain, err := json.Marshal(attempt)
	return s.oauth().AuthCodeURL(state, options...), base64.RawURLEncoding.EncodeToString(s.Keys.Seal("login", plain)), err
}

// OpenAttempt returns the attempt that was sealed for this state, or nil if there is no such live one.
func (s *Service) OpenAttempt(sealed, state string) *Attempt {
	encrypted, _ := base64.RawURLEncoding.DecodeString(sealed)
	plain, err := s.Keys.Open("login", encrypted)
	var attempt Attempt
	if err != nil || json.Unmarshal(plain, &attempt) != nil || attempt.State != state || time.Since(attempt.Began) > AttemptLife {
		return nil
	}
	return &attempt
}

// FinishLogin redeems Keycloak's code, and returns the new session cookie's value.
// UNAUTHORIZED and SESSION_REVOKED mean that a new login may succeed.
func (s *Service) FinishLogin(ctx context.Context, attempt *Attempt, code string) (string, error) {
	tokens, err := s.oauth().Exchange(context.WithValue(ctx, oauth2.HTTPClient, s.http), code, oauth2.VerifierOption(attempt.Verifier))
	if err != nil {
		return "", grantError(err)
	}
	idToken, _ := tokens.Extra("id_token").(string)
	subject, err := s.Tokens.ID(ctx, idToken, attempt.Nonce)
	if err != nil {
		return "", err
	}
	claims, err := s.Tokens.Access(ctx, tokens.AccessToken)
	if err != nil {
		return "", err
	}
	if claims.Subject != subject {
		return "", errGrantRejected
	}
	caller, err := s.Identify(ctx, claims, Want{})
	if err != nil {
		return "", err
	}
	if caller.RevokedAt != nil {
		s.hurry(ctx, keycloakEnding{Session: claims.KeycloakSession})
		return "", ErrRevoked
	}
	stored := browserTokens{Claims: claims}
	stored.keepRefresh(tokens)
	return s.storeBrowser(ctx, stored)
}

var errGrantRejected = identity.Refuse(identity.Unauthorized, "Keycloak no longer accepts this login. Sign in again.")

// grantError takes only invalid_grant for a rejection. A wrong client secret or
// a proxy's error page says nothing about the session.
func grantError(err error) error {
	refusal, answered := errors.AsType[*oauth2.RetrieveError](err)
	if !answered {
		return identity.Outage("Keycloak", err)
	}
	if refusal.ErrorCode == "invalid_grant" {
		return errGrantRejected
	}
	return identity.Outage("Keycloak", errors.New("the token endpoint answered "+refusal.Response.Status+" "+refusal.ErrorCode))
}
