package token

import (
	"crypto/rand"
	"crypto/rsa"
	"crypto/x509"
	"encoding/base64"
	"encoding/json"
	"maps"
	"net/http"
	"net/http/httptest"
	"strconv"
	"strings"
	"testing"
	"time"

	"github.com/go-jose/go-jose/v4"

	"coachid/service/config"
	"coachid/service/identity"
)

type claims = map[string]any

// realm signs what a real Keycloak never would. The end-to-end tests cover the tokens that it does sign.
type realm struct {
	*Verifier
	key     *rsa.PrivateKey
	keyID   string
	now     time.Time
	down    bool
	fetches int
}

func newRealm(t testing.TB) *realm {
	key, err := rsa.GenerateKey(rand.Reader, 2048)
	if err != nil {
		t.Fatal(err)
	}
	r := &realm{key: key, keyID: "first", now: time.Now()}
	server := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, _ *http.Request) {
		if r.fetches++; r.down {
			w.WriteHeader(http.StatusServiceUnavailable)
			return
		}
		_ = json.NewEncoder(w).Encode(jose.JSONWebKeySet{Keys: []jose.JSONWebKey{
			{Key: &key.PublicKey, KeyID: r.keyID, Use: "sig"}, {Key: &key.PublicKey, KeyID: "for-encryption", Use: "enc"},
		}})
	}))
	t.Cleanup(server.Close)
	r.Verifier = NewVerifier(config.Keycloak{URL: "https://public.test", InternalURL: server.URL, Realm: "coachme"}, server.Client())
	r.keys.now = func() time.Time { return r.now }
	return r
}

func (r *realm) payload(changes claims) []byte {
	all := claims{
		"iss": "https://public.test/realms/coachme", "aud": []string{"account", "coachid"}, "sub": "user", "sid": "session", "typ": "Bearer",
		"azp": "coach-web", "iat": r.now.Unix(), "exp": r.now.Add(time.Hour).Unix(),
	}
	maps.Copy(all, changes)
	maps.DeleteFunc(all, func(_ string, value any) bool { return value == nil })
	payload, _ := json.Marshal(all)
	return payload
}

func sign(algorithm jose.SignatureAlgorithm, key any, keyID, kind string, payload []byte) string {
	signer, _ := jose.NewSigner(jose.SigningKey{Algorithm: algorithm, Key: key}, new(jose.SignerOptions).WithHeader("kid", keyID).WithType(jose.ContentType(kind)))
	signed, _ := signer.Sign(payload)
	token, _ := signed.CompactSerialize()
	return token
}

func (r *realm) token(changes claims) string {
	return sign(jose.RS256, r.key, r.keyID, "JWT", r.payload(changes))
}

func (r *realm) want(t *testing.T, what, token string, want identity.Code) {
	t.Helper()
	if _, err := r.Access(t.Context(), token); identity.CodeOf(err) != want {
		t.Errorf("%s: got %v, want %q", what, err, want)
	}
}

func TestEachCheckRefuses(t *testing.T) {
	r := newRealm(t)
	r.want(t, "a good token", r.token(nil), "")
	encode := base64.RawURLEncoding.EncodeToString
	for what, token := range map[string]string{
		"another key's signature":   sign(jose.RS256, newRealm(t).key, r.keyID, "JWT", r.payload(nil)),
		"a changed payload":         strings.Replace(r.token(nil), encode(r.payload(nil)), encode(r.payload(claims{"sub": "admin"})), 1),
		"an encryption key":         sign(jose.RS256, r.key, "for-encryption", "JWT", r.payload(nil)),
		"no algorithm":              encode([]byte(`{"alg":"none","kid":"first"}`)) + "." + encode(r.payload(nil)) + ".",
		"the public key as an HMAC": sign(jose.HS256, x509.MarshalPKCS1PublicKey(&r.key.PublicKey), r.keyID, "JWT", r.payload(nil)),
		"another issuer":            r.token(claims{"iss": "https://public.test/realms/master"}),
		"another audience":          r.token(claims{"aud": "account"}),
		"expired":                   r.token(claims{"exp": r.now.Unix() - 1}),
		"no expiry":                 r.token(claims{"exp": nil}),
		"not yet valid":             r.token(claims{"nbf": r.now.Add(30 * time.Minute).Unix()}),
		"an ID token":               r.token(claims{"typ": "ID"}),
		"a logout token":            r.token(claims{"typ": "Logout"}),
		"no subject":                r.token(claims{"sub": nil}),
		"no session":                r.token(claims{"sid": nil}),
		"the service account":       r.token(claims{"azp": "coachid-admin"}),
		"no client":                 r.token(claims{"azp": nil}),
		"too long":                  r.token(claims{"name": strings.Repeat("x", 20_000)}),
		"junk":                      "a.b.c",
	} {
		r.want(t, what, token, identity.Unauthorized)
	}
}

func TestOnlyVerifiedContactsCount(t *testing.T) {
	r := newRealm(t)
	for _, verified := range []any{true, "true", false, "false", nil} {
		got, err := r.Access(t.Context(), r.token(claims{"email": "Ann@Example.com", "email_verified": verified, "phone_number": "46701234567", "phone_number_verified": verified}))
		want := ""
		if verified == true || verified == "true" {
			want = "ann@example.com+46701234567"
		}
		if err != nil || got.Email+got.Phone != want {
			t.Errorf("verified %#v gives %q, %v", verified, got.Email+got.Phone, err)
		}
	}
}

func TestKeysComeAndGo(t *testing.T) {
	r := newRealm(t)
	old, brief := r.token(nil), r.token(claims{"exp": r.now.Unix() + 5})
	r.want(t, "the first key", old, "")
	r.want(t, "a brief token", brief, "")
	for i := range 50 {
		r.want(t, "an unknown key", sign(jose.RS256, r.key, strconv.Itoa(i), "JWT", r.payload(nil)), identity.Unauthorized)
	}
	if r.fetches != 1 {
		t.Errorf("junk caused %d fetches", r.fetches)
	}
	r.now = r.now.Add(lookupGap + time.Second)
	r.want(t, "a remembered token that has expired", brief, identity.Unauthorized)
	r.keyID = "second"
	current := r.token(nil)
	r.want(t, "a new key", current, "")
	r.want(t, "a remembered token of a withdrawn key", old, identity.Unauthorized)

	r.down, r.now = true, r.now.Add(trustFor-time.Second)
	r.want(t, "a known key in an outage", current, "")
	r.want(t, "an unknown key in an outage", old, identity.Unavailable)
	r.now = r.now.Add(time.Second)
	r.want(t, "a key that is five minutes unconfirmed", current, identity.Unavailable)
}

func TestIDAndLogoutTokens(t *testing.T) {
	r := newRealm(t)
	id := claims{"typ": "ID", "aud": "coachid-web", "azp": "coachid-web", "nonce": "n"}
	logout := claims{"typ": "Logout", "aud": "coach-web", "events": claims{"http://schemas.openid.net/event/backchannel-logout": claims{}}}
	with := func(base, changes claims) []byte {
		merged := maps.Clone(base)
		maps.Copy(merged, changes)
		return r.payload(merged)
	}
	for i, changes := range []claims{nil, {"nonce": "other"}, {"nonce": nil}, {"aud": "coach-web"}, {"typ": "Bearer"}} {
		if _, err := r.ID(t.Context(), sign(jose.RS256, r.key, r.keyID, "JWT", with(id, changes)), "n"); (err == nil) != (i == 0) {
			t.Errorf("an ID token with %v: %v", changes, err)
		}
	}
	for i, changes := range []claims{nil, {"nonce": "n"}, {"aud": "account"}, {"events": claims{}}, {"sub": nil, "sid": nil}, {"iat": nil}, {"exp": 1}} {
		if _, err := r.Logout(t.Context(), sign(jose.RS256, r.key, r.keyID, "logout+jwt", with(logout, changes))); (err == nil) != (i == 0) {
			t.Errorf("a logout token with %v: %v", changes, err)
		}
	}
	if _, err := r.Logout(t.Context(), sign(jose.RS256, r.key, r.keyID, "JWT", with(logout, nil))); err == nil {
		t.Error("a logout token of the wrong type is accepted")
	}
}

func TestTheCacheIsBounded(t *testing.T) {
	r := newRealm(t)
	for i := range 2 * maxCached {
		r.remember([32]byte{byte(i), byte(i >> 8)}, &verified{claims: identity.Claims{Expiry: r.now.Add(time.Hour)}})
	}
	if len(r.cache) > maxCached {
		t.Errorf("%d tokens are held", len(r.cache))
	}
}
