// Package harness gives tests a coachid on the real Keycloak and PostgreSQL: a
// realm, a database, replicas, an inbox and the simulators.
package harness

import (
	"context"
	"crypto/rand"
	"fmt"
	"log/slog"
	"maps"
	"net"
	"os"
	"slices"
	"strings"
	"sync"
	"testing"
	"time"

	"coachid/service/app"
	"coachid/service/config"
	"coachid/service/devstack"
	"coachid/service/keycloak"
	"coachid/service/postgres"
	"coachid/service/realm"
)

// Env is one coachid installation.
type Env struct {
	*devstack.Outside
	Stack  devstack.Access
	Config *config.Settings
	// URL is the public address, which the first replica serves.
	URL      string
	Replicas []*Replica
	// Keycloak is signed in as the master realm's admin.
	Keycloak *keycloak.Client
	// Wire stands between the replicas and Keycloak.
	Wire *Wire
	DB   *postgres.DB

	cleanups []func()
}

// Options shape an Env.
type Options struct {
	// Settings override the defaults, by name without the prefix. Limits are off and the cron is idle unless set here.
	Settings map[string]string
	// Replicas is 1 when zero. NoReplicas starts none, for tests that start their own.
	Replicas int
}

// NoReplicas is a value of Options.Replicas.
const NoReplicas = -1

// New builds an installation for one test. It costs a few seconds: prefer Shared.
func New(t testing.TB, options Options) *Env {
	t.Helper()
	env := &Env{}
	t.Cleanup(env.Close)
	Must(t, env.build(context.Background(), options))
	env.logOnFailure(t)
	return env
}

var (
	shared      Env
	buildShared = sync.OnceValue(func() error { return shared.build(context.Background(), Options{Replicas: 2}) })
)

// Shared returns the package's installation, with two replicas. A test that
// uses it makes its own people, and leaves the realm, the wire and the settings alone.
func Shared(t testing.TB) *Env {
	t.Helper()
	Must(t, buildShared())
	shared.logOnFailure(t)
	return &shared
}

// Main runs a package's tests and then removes the shared installation.
func Main(m *testing.M) {
	// Libraries that use the default logger would fill the output.
	slog.SetDefault(slog.New(slog.DiscardHandler))
	code := m.Run()
	shared.Close()
	os.Exit(code)
}

// Unique returns a name that no other test has.
func Unique(prefix string) string { return prefix + strings.ToLower(rand.Text()[:10]) }

func (e *Env) build(ctx context.Context, options Options) (err error) {
	if e.Stack, err = devstack.Attach(); err != nil {
		return err
	}
	site := devstack.Site{Realm: Unique("test")}
	if site.Dir, err = os.MkdirTemp("", "coachid-test-"); err != nil {
		return err
	}
	e.onClose(func() { _ = os.RemoveAll(site.Dir) })
	if site.DatabaseURL, err = e.Stack.CreateDatabase(ctx, site.Realm); err != nil {
		return err
	}
	e.onClose(func() { _ = e.Stack.DropDatabase(ctx, site.Realm) })
	front, port, err := reserve(ctx, options.Replicas)
	if err != nil {
		return err
	}
	e.URL = fmt.Sprint("http://localhost:", port)
	site.PublicURL = e.URL
	if e.Outside, err = e.Stack.Surround(ctx, site); err != nil {
		return err
	}
	e.onClose(e.Outside.Close)
	if err := e.configure(ctx, options); err != nil {
		return err
	}
	return e.startReplicas(ctx, front, options.Replicas)
}

// reserve returns the public port, and its listener unless the test binds it later.
func reserve(ctx context.Context, replicas int) (front net.Listener, port int, err error) {
	if replicas == NoReplicas {
		port, err = devstack.FreePort(ctx, 0)
	} else if front, err = devstack.Listen(ctx, 0); err == nil {
		port = devstack.PortOf(front)
	}
	return front, port, err
}

func (e *Env) configure(ctx context.Context, options Options) (err error) {
	e.Wire = newWire(e.Stack.KeycloakURL)
	e.onClose(func() { closeAlone(e.Wire.server) })
	maps.Copy(e.Settings, devstack.Variables{
		"COACHID_KEYCLOAK_INTERNAL_URL": e.Wire.server.URL, "COACHID_RATE_LIMIT_ENABLED": "false", "COACHID_RECONCILE_SCHEDULE": "@every 24h",
	})
	e.Settings = e.With(options.Settings)
	if e.Config, err = config.Parse(e.Settings, config.NeedServe); err != nil {
		return err
	}
	direct := e.Config.Keycloak
	direct.InternalURL = direct.URL
	e.Keycloak = keycloak.NewAdmin(direct)
	e.onClose(func() { _, _ = e.Keycloak.Do(ctx, "DELETE", e.Keycloak.RealmPath(), nil) })
	if err := realm.Apply(ctx, e.Config); err != nil {
		return err
	}
	if e.DB, err = postgres.Open(ctx, string(e.Config.DatabaseURL), 8); err == nil {
		e.onClose(e.DB.Close)
	}
	return err
}

// With returns the installation's settings with some overridden, by name without the prefix.
func (e *Env) With(overrides map[string]string) devstack.Variables {
	settings := maps.Clone(e.Settings)
	for name, value := range overrides {
		settings[config.Prefix+name] = value
	}
	return settings
}

func (e *Env) startReplicas(ctx context.Context, front net.Listener, count int) error {
	if count == NoReplicas {
		return nil
	}
	for range max(count, 1) {
		replica, err := startReplica(ctx, e.Settings, front, (*app.Server).Run)
		if err != nil {
			return err
		}
		e.Replicas, front = append(e.Replicas, replica), nil
		e.onClose(replica.Stop)
		if err := poll(func() error { return devstack.Answers(replica.URL + "/health/ready")(ctx) }); err != nil {
			return err
		}
	}
	return nil
}

func (e *Env) onClose(cleanup func()) { e.cleanups = append(e.cleanups, cleanup) }

// Close stops the installation and removes all that it made.
func (e *Env) Close() {
	for _, cleanup := range slices.Backward(e.cleanups) {
		cleanup()
	}
	e.cleanups = nil
}

func (e *Env) logOnFailure(t testing.TB) {
	began := time.Now().Format(time.RFC3339)
	t.Cleanup(func() {
		for _, replica := range e.Replicas {
			for line := range strings.Lines(replica.Log()) {
				if t.Failed() && line > `{"time":"`+began[:19] && !strings.Contains(line, `"level":"INFO"`) {
					t.Log(line)
				}
			}
		}
	})
}
