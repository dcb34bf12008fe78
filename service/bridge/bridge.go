// Package bridge shows Apple and WhatsApp to Keycloak as a plain OpenID provider.
// Keycloak is its only client. All its state is in PostgreSQL, so any replica can
// serve any step of a login.
package bridge

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"log/slog"
	"net/http"
	"strings"
	"time"

	"github.com/prometheus/client_golang/prometheus"

	"coachid/service/config"
	"coachid/service/identity"
	"coachid/service/postgres"
	"coachid/service/secret"
)

// The aliases of the brokers that the bridge serves.
const (
	appleAlias    = "apple"
	whatsAppAlias = identity.WhatsAppProvider
)

// Deps is what the bridge needs.
type Deps struct {
	Settings *config.Settings
	DB       *postgres.DB
	Keys     *secret.Keys
	Log      *slog.Logger
	Metrics  prometheus.Registerer
	// EndSessions ends the sessions of the Keycloak user linked to this subject, if there is one.
	EndSessions func(ctx context.Context, alias, subject string) error
}

// Bridge serves every path under /bridge/.
type Bridge struct {
	http.Handler
	logins *logins
	// apple is nil when Apple is not set up.
	apple *apple
}

// New reads Apple's key file, and calls neither the database, Keycloak nor a provider.
func New(_ context.Context, deps Deps) (*Bridge, error) {
	mux := http.NewServeMux()
	bridge := &Bridge{Handler: mux, logins: &logins{deps}}
	starts := map[string]func(*login) string{}
	if deps.Settings.Providers.Enabled(appleAlias) {
		var err error
		if bridge.apple, err = serveApple(mux, bridge.logins); err != nil {
			return nil, err
		}
		starts[appleAlias] = bridge.apple.authorizationURL
	}
	if deps.Settings.Providers.Enabled(whatsAppAlias) {
		if err := serveWhatsApp(mux, bridge.logins); err != nil {
			return nil, err
		}
		starts[whatsAppAlias] = func(l *login) string { return l.Path(phonePath) }
	}
	if len(starts) == 0 {
		return bridge, nil
	}
	serveOpenID(mux, bridge.logins, starts)
	mux.Handle("POST /bridge/cancel", bridge.logins.step(bridge.logins.cancel, appleAlias, whatsAppAlias))
	return bridge, nil
}

// Forget revokes Apple's refresh token and deletes what the bridge holds on a
// subject of its ID tokens. It can be repeated, and must be if it fails.
func (b *Bridge) Forget(ctx context.Context, alias, subject string) error {
	var err error
	switch alias {
	case appleAlias:
		err = appleAccounts{b.logins.Deps}.forget(ctx, subject, b.apple)
	case whatsAppAlias:
		err = codes{b.logins.Deps}.forget(ctx, subject)
	}
	if err != nil {
		return err
	}
	return b.logins.DB.With(ctx).Exec("DELETE FROM bridge_logins WHERE provider = ? AND subject = ?", alias, subject).Error
}

// Name returns the name that Apple gave for a subject at first consent, or "".
func (b *Bridge) Name(ctx context.Context, alias, subject string) (string, error) {
	if alias != appleAlias {
		return "", nil
	}
	account, err := appleAccounts{b.logins.Deps}.read(b.logins.DB.With(ctx), subject)
	return strings.TrimSpace(account.GivenName + " " + account.FamilyName), err
}

// Prune deletes what has expired, and moves what stays under the current secret key.
func (b *Bridge) Prune(ctx context.Context) error {
	return errors.Join(
		b.logins.DB.With(ctx).Exec("DELETE FROM bridge_logins WHERE expires_at < now()").Error,
		codes{b.logins.Deps}.prune(ctx),
		appleAccounts{b.logins.Deps}.reseal(ctx),
	)
}

func seal[T any](keys *secret.Keys, purpose string, value T) ([]byte, error) {
	plain, err := json.Marshal(value)
	return keys.Seal(purpose, plain), err
}

func unseal[T any](keys *secret.Keys, purpose string, sealed []byte) (value T, err error) {
	plain, err := keys.Open(purpose, sealed)
	if err == nil {
		err = json.Unmarshal(plain, &value)
	}
	return value, err
}

const (
	// maxForm bounds what a browser may post.
	maxForm = 64 << 10
	// maxBody bounds what is read from a provider. Meta sends its webhooks in batches.
	maxBody = 3 << 20
)

// providerClient follows no redirect, which would carry credentials elsewhere.
var providerClient = &http.Client{
	Timeout:       10 * time.Second,
	CheckRedirect: func(*http.Request, []*http.Request) error { return http.ErrUseLastResponse },
}

// errProviderDown marks a call that got no usable answer, and may work if repeated.
var errProviderDown = errors.New("the provider is not answering")

// call sends a request and decodes the JSON answer, whatever its status. An empty answer is the zero value.
func call[Answer any](request *http.Request) (answer Answer, status int, err error) {
	response, err := providerClient.Do(request)
	if err != nil {
		return answer, 0, fmt.Errorf("%w: %w", errProviderDown, err)
	}
	defer func() { _ = response.Body.Close() }()
	if err := json.NewDecoder(io.LimitReader(response.Body, maxBody)).Decode(&answer); err != nil && !errors.Is(err, io.EOF) {
		return answer, response.StatusCode, fmt.Errorf("%w: status %d without JSON", errProviderDown, response.StatusCode)
	}
	return answer, response.StatusCode, nil
}
