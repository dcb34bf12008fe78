package bridge

import (
	"context"
	"crypto/ecdsa"
	"crypto/elliptic"
	"crypto/x509"
	"encoding/pem"
	"errors"
	"fmt"
	"net/http"
	"net/url"
	"os"
	"path/filepath"
	"strings"
	"time"

	"github.com/go-jose/go-jose/v4"
	"github.com/go-jose/go-jose/v4/jwt"
	"github.com/zitadel/oidc/v3/pkg/oidc"

	"coachid/service/config"
)

var (
	errAppleSetup = errors.New("the client was refused by Apple: check COACHID_APPLE_CLIENT_ID, _TEAM_ID, _KEY_ID and _PRIVATE_KEY_FILE, " +
		"the Return URL in Apple's console, and this machine's clock")
	errAppleAnswer = errors.New("the answer from Apple was refused")
)

// appleRefusal sorts one of Apple's OAuth errors by who can mend it.
func appleRefusal(code string) error {
	switch code {
	case "invalid_client", "unauthorized_client":
		return fmt.Errorf("%s: %w", code, errAppleSetup)
	case "invalid_grant", "invalid_request":
		return fmt.Errorf("%w: %s", errAppleAnswer, code)
	}
	return fmt.Errorf("%w: it has no code and no known error", errAppleAnswer)
}

// appleAPI calls Apple's REST API.
type appleAPI struct {
	config.Apple
	redirectURI string
	signer      jose.Signer
	keys        appleKeys
}

func newAppleAPI(settings config.Apple, redirectURI string) (*appleAPI, error) {
	key, err := ReadAppleKey(settings.PrivateKeyFile)
	if err != nil {
		return nil, err
	}
	signer, err := jose.NewSigner(jose.SigningKey{Algorithm: jose.ES256, Key: jose.JSONWebKey{Key: key, KeyID: settings.KeyID}}, nil)
	return &appleAPI{Apple: settings, redirectURI: redirectURI, signer: signer}, err
}

// ReadAppleKey reads a .p8 file, also one that an editor or a secret store has
// given a byte-order mark, CRLF line ends, or \n spelled out.
func ReadAppleKey(path string) (*ecdsa.PrivateKey, error) {
	text, err := os.ReadFile(filepath.Clean(path))
	if err != nil {
		return nil, fmt.Errorf("COACHID_APPLE_PRIVATE_KEY_FILE: %w", err)
	}
	if block, _ := pem.Decode([]byte(strings.NewReplacer("\ufeff", "", `\n`, "\n").Replace(string(text)))); block != nil {
		parsed, _ := x509.ParsePKCS8PrivateKey(block.Bytes)
		if key, is := parsed.(*ecdsa.PrivateKey); is && key.Curve == elliptic.P256() {
			return key, nil
		}
	}
	return nil, fmt.Errorf("COACHID_APPLE_PRIVATE_KEY_FILE: %s is not a P-256 key in PKCS #8; use the .p8 file from Apple's console", path)
}

// appleAnswer is the token endpoint's answer, or any endpoint's refusal.
type appleAnswer struct {
	oidc.AccessTokenResponse
	Error string `json:"error"`
}

// post mints a client secret for each call, so that none ever expires on the operator.
func (a *appleAPI) post(ctx context.Context, path string, form url.Values) (appleAnswer, error) {
	now := time.Now()
	clientSecret, err := jwt.Signed(a.signer).Claims(jwt.Claims{
		Issuer: a.TeamID, Subject: a.ClientID, Audience: jwt.Audience{a.URL},
		IssuedAt: jwt.NewNumericDate(now.Add(-clockLeeway)), Expiry: jwt.NewNumericDate(now.Add(5 * time.Minute)),
	}).Serialize()
	if err != nil {
		return appleAnswer{}, err
	}
	form.Set("client_id", a.ClientID)
	form.Set("client_secret", clientSecret)
	request, err := http.NewRequestWithContext(ctx, http.MethodPost, a.URL+path, strings.NewReader(form.Encode()))
	if err != nil {
		return appleAnswer{}, err
	}
	request.Header.Set("Content-Type", "application/x-www-form-urlencoded")
	answer, status, err := call[appleAnswer](request)
	switch {
	case err != nil || status == http.StatusOK:
		return answer, err
	case status == http.StatusBadRequest:
		return answer, appleRefusal(answer.Error)
	}
	return answer, fmt.Errorf("%w: status %d", errProviderDown, status)
}

func (a *appleAPI) exchange(ctx context.Context, code string) (appleAnswer, error) {
	return a.post(ctx, "/auth/token", url.Values{"grant_type": {"authorization_code"}, "code": {code}, "redirect_uri": {a.redirectURI}})
}

// revoke ends the person's consent. A token that is already dead is no error.
func (a *appleAPI) revoke(ctx context.Context, refreshToken string) error {
	answer, err := a.post(ctx, "/auth/revoke", url.Values{"token": {refreshToken}, "token_type_hint": {"refresh_token"}})
	if answer.Error == "invalid_grant" {
		return nil
	}
	return err
}
