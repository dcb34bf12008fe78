// Package token checks the tokens that Keycloak signs.
package token

import (
	"cmp"
	"context"
	"crypto"
	"crypto/sha256"
	"encoding/json"
	"errors"
	"maps"
	"net/http"
	"slices"
	"sync"
	"time"

	"github.com/coreos/go-oidc/v3/oidc"
	"github.com/go-jose/go-jose/v4"

	"coachid/service/config"
	"coachid/service/identity"
)

// Audience is in every access token that is meant for coachid.
const Audience = "coachid"

const (
	maxTokenLength = 16 << 10
	maxCached      = 20_000
)

var algorithms = []jose.SignatureAlgorithm{jose.RS256, jose.PS256, jose.ES256}

// Verifier checks tokens of one realm. It asks nothing of Keycloak until it must.
type Verifier struct {
	issuer string
	keys   *keySet

	mutex sync.RWMutex
	cache map[[sha256.Size]byte]*verified
}

type verified struct {
	claims identity.Claims
	keyID  string
}

// NewVerifier expects the public address as issuer, and fetches keys from the internal one.
func NewVerifier(settings config.Keycloak, client *http.Client) *Verifier {
	return &Verifier{
		issuer: settings.Issuer(),
		keys:   &keySet{url: settings.InternalRealmURL() + "/protocol/openid-connect/certs", http: client, now: time.Now},
		cache:  map[[sha256.Size]byte]*verified{},
	}
}

// RefreshKeys fetches the realm's keys.
func (v *Verifier) RefreshKeys(ctx context.Context) error { return v.keys.fetch(ctx) }

// Ready reports whether the verifier holds keys that it trusts.
func (v *Verifier) Ready() bool { return v.keys.fresh() != nil }

type payload struct {
	*oidc.IDToken `json:"-"`
	keyID         string
	headerType    string

	Type          string                     `json:"typ"`
	Client        string                     `json:"azp"`
	Session       string                     `json:"sid"`
	AuthTime      int64                      `json:"auth_time"`
	Provider      string                     `json:"identity_provider"`
	Email         string                     `json:"email"`
	EmailVerified json.RawMessage            `json:"email_verified"`
	Phone         string                     `json:"phone_number"`
	PhoneVerified json.RawMessage            `json:"phone_number_verified"`
	Name          string                     `json:"name"`
	Locale        string                     `json:"locale"`
	Events        map[string]json.RawMessage `json:"events"`
}

func refuse(reason string) error {
	return identity.Refuse(identity.Unauthorized, "The token "+reason+". Sign in again.")
}

// verify checks signature, algorithm, issuer and expiry. The rest depends on the kind of token.
func (v *Verifier) verify(ctx context.Context, raw string) (*payload, error) {
	signed, err := jose.ParseSignedCompact(raw, algorithms)
	if err != nil {
		return nil, refuse("is not a JWT signed with an accepted algorithm")
	}
	header := signed.Signatures[0].Header
	key, err := v.keys.find(ctx, header.KeyID)
	if err != nil {
		return nil, err
	}
	if key == nil {
		return nil, refuse("is not signed with a key of this realm")
	}
	checked, err := oidc.NewVerifier(v.issuer, &oidc.StaticKeySet{PublicKeys: []crypto.PublicKey{key}}, &oidc.Config{
		SkipClientIDCheck: true, SupportedSigningAlgs: []string{header.Algorithm}, Now: v.keys.now,
	}).Verify(ctx, raw)
	if _, expired := errors.AsType[*oidc.TokenExpiredError](err); expired {
		return nil, identity.Refuse(identity.Unauthorized, "The token has expired. Refresh it, or sign in again.")
	} else if err != nil {
		return nil, refuse("has a wrong signature, issuer or start time")
	}
	token := &payload{IDToken: checked, keyID: header.KeyID}
	token.headerType, _ = header.ExtraHeaders[jose.HeaderType].(string)
	if checked.Claims(token) != nil {
		return nil, refuse("has claims of the wrong type")
	}
	return token, nil
}

// Access checks an access token. It is remembered until it expires or its key is withdrawn.
func (v *Verifier) Access(ctx context.Context, raw string) (identity.Claims, error) {
	if len(raw) > maxTokenLength {
		return identity.Claims{}, refuse("is longer than 16 KiB")
	}
	// The buffer keeps a token of the usual size off the heap.
	digest := sha256.Sum256(append(make([]byte, 0, 2<<10), raw...))
	v.mutex.RLock()
	cached := v.cache[digest]
	v.mutex.RUnlock()
	if cached != nil && v.keys.now().Before(cached.claims.Expiry) && v.keys.known(cached.keyID) != nil {
		return cached.claims, nil
	}
	token, err := v.verify(ctx, raw)
	switch {
	case err != nil:
	case token.Type != "Bearer":
		err = refuse("is not an access token")
	case !slices.Contains(token.Audience, Audience):
		err = refuse("lacks the audience " + Audience)
	case !slices.Contains(identity.UserClients, token.Client):
		err = refuse("was issued to a client that coachid does not serve")
	case token.Subject == "" || token.Session == "":
		err = refuse("names no user or no session")
	}
	if err != nil {
		return identity.Claims{}, err
	}
	cached = &verified{claims: token.claims(), keyID: token.keyID}
	v.remember(digest, cached)
	return cached.claims, nil
}

func (p *payload) claims() identity.Claims {
	claims := identity.Claims{
		Issuer: p.Issuer, Subject: p.Subject, KeycloakSession: p.Session, Client: p.Client, Provider: cmp.Or(p.Provider, identity.EmailProvider),
		AuthTime: time.Unix(cmp.Or(p.AuthTime, p.IssuedAt.Unix()), 0).UTC(), Expiry: p.Expiry, Name: p.Name, Locale: p.Locale,
	}
	if isTrue(p.EmailVerified) {
		claims.Email, _ = identity.Email(p.Email)
	}
	if isTrue(p.PhoneVerified) {
		claims.Phone, _ = identity.ProviderPhone(p.Phone)
	}
	return claims
}

// isTrue accepts a string too, which is how a mapper without a JSON type writes it.
func isTrue(claim json.RawMessage) bool { return string(claim) == `true` || string(claim) == `"true"` }

func (v *Verifier) remember(digest [sha256.Size]byte, token *verified) {
	v.mutex.Lock()
	defer v.mutex.Unlock()
	if len(v.cache) >= maxCached {
		now := v.keys.now()
		maps.DeleteFunc(v.cache, func(_ [sha256.Size]byte, old *verified) bool { return now.After(old.claims.Expiry) })
		maps.DeleteFunc(v.cache, func([sha256.Size]byte, *verified) bool { return len(v.cache) > maxCached*9/10 })
	}
	v.cache[digest] = token
}

// ID checks the ID token of a cookie-flow login, and returns its subject.
func (v *Verifier) ID(ctx context.Context, raw, nonce string) (string, error) {
	token, err := v.verify(ctx, raw)
	if err != nil {
		return "", err
	}
	if token.Type != "ID" || token.Client != identity.CookieClient || !slices.Contains(token.Audience, identity.CookieClient) || token.Nonce != nonce {
		return "", refuse("does not belong to this login")
	}
	return token.Subject, nil
}

// Logout is what a back-channel logout token ends: one session or, without one, all of a user's.
type Logout struct {
	Subject, KeycloakSession string
	At                       time.Time
}

// Logout checks a back-channel logout token.
func (v *Verifier) Logout(ctx context.Context, raw string) (Logout, error) {
	token, err := v.verify(ctx, raw)
	if err != nil {
		return Logout{}, err
	}
	event := token.Events["http://schemas.openid.net/event/backchannel-logout"]
	isOurs := slices.ContainsFunc(token.Audience, func(client string) bool { return slices.Contains(identity.UserClients, client) })
	if token.headerType != "logout+jwt" || len(event) == 0 || event[0] != '{' || !isOurs || token.Nonce != "" ||
		token.IssuedAt.IsZero() || token.Subject+token.Session == "" {
		return Logout{}, refuse("is not a logout token for one of coachid's clients")
	}
	return Logout{Subject: token.Subject, KeycloakSession: token.Session, At: token.IssuedAt}, nil
}
