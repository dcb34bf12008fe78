package bridge

import (
	"context"
	"encoding/json"
	"fmt"
	"net/http"
	"strings"
	"sync/atomic"
	"time"
	"unicode"

	"github.com/go-jose/go-jose/v4"
	"github.com/go-jose/go-jose/v4/jwt"
	"github.com/zitadel/oidc/v3/pkg/oidc"
	"golang.org/x/sync/singleflight"
)

const clockLeeway = time.Minute

// appleClaims are those of an ID token or a notification. oidc.Bool also reads "true" in quotes, as Apple may spell it.
type appleClaims struct {
	jwt.Claims
	Nonce         string          `json:"nonce"`
	Email         string          `json:"email"`
	EmailVerified oidc.Bool       `json:"email_verified"`
	Events        json.RawMessage `json:"events"`
}

func isAppleSubject(text string) bool {
	return text != "" && len(text) <= 255 && !strings.ContainsFunc(text, func(c rune) bool { return !unicode.IsPrint(c) })
}

// verify checks a token's signature, issuer and times, and that it is for one of the audiences alone.
func (a *appleAPI) verify(ctx context.Context, text string, audiences ...string) (claims appleClaims, err error) {
	token, err := jwt.ParseSigned(text, []jose.SignatureAlgorithm{jose.RS256})
	if err != nil {
		return claims, fmt.Errorf("%w: the token is not a JWT signed with RS256", errAppleAnswer)
	}
	keys, err := a.keys.holding(ctx, a.URL+"/auth/keys", token.Headers[0].KeyID)
	if err != nil {
		return claims, err
	}
	if err := token.Claims(keys, &claims); err != nil {
		return claims, fmt.Errorf("%w: the token's signature or form is wrong", errAppleAnswer)
	}
	if err := claims.ValidateWithLeeway(jwt.Expected{Issuer: a.URL, AnyAudience: audiences}, clockLeeway); err != nil {
		return claims, fmt.Errorf("%w: %w", errAppleAnswer, err)
	}
	if len(claims.Audience) != 1 {
		return claims, fmt.Errorf("%w: the token has other audiences too", errAppleAnswer)
	}
	return claims, nil
}

func (a *appleAPI) checkIDToken(ctx context.Context, text, nonce string) (appleClaims, error) {
	claims, err := a.verify(ctx, text, a.ClientID)
	if err == nil && (claims.Nonce != nonce || claims.Expiry == nil || !isAppleSubject(claims.Subject)) {
		err = fmt.Errorf("%w: the ID token lacks this login's nonce, an expiry or a subject", errAppleAnswer)
	}
	return claims, err
}

const (
	// keysLifetime bounds how long a key that Apple has withdrawn is trusted.
	keysLifetime = time.Hour
	// keysRefetchGap stops made-up key ids from becoming a stream of calls to Apple.
	keysRefetchGap = 10 * time.Second
)

// appleKeys caches Apple's public keys.
type appleKeys struct {
	cached   atomic.Pointer[fetchedKeys]
	fetching singleflight.Group
}

type fetchedKeys struct {
	set jose.JSONWebKeySet
	at  time.Time
}

// holding returns the key set, fetched anew if it is old or lacks the key.
func (k *appleKeys) holding(ctx context.Context, address, keyID string) (*jose.JSONWebKeySet, error) {
	if cached := k.cached.Load(); cached != nil {
		if age := time.Since(cached.at); age < keysRefetchGap || (age < keysLifetime && len(cached.set.Key(keyID)) > 0) {
			return &cached.set, nil
		}
	}
	if _, err, _ := k.fetching.Do(address, func() (any, error) { return nil, k.fetch(context.WithoutCancel(ctx), address) }); err != nil {
		return nil, err
	}
	return &k.cached.Load().set, nil
}

func (k *appleKeys) fetch(ctx context.Context, address string) error {
	request, err := http.NewRequestWithContext(ctx, http.MethodGet, address, nil)
	if err != nil {
		return err
	}
	set, status, err := call[jose.JSONWebKeySet](request)
	if err != nil {
		return err
	}
	if status != http.StatusOK || len(set.Keys) == 0 {
		return fmt.Errorf("%w: status %d and no keys", errProviderDown, status)
	}
	k.cached.Store(&fetchedKeys{set: set, at: time.Now()})
	return nil
}
