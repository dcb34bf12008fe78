// Package devstack runs a real Keycloak and PostgreSQL as child processes, for
// local use and for tests. It is never linked into coachid.
package devstack

import (
	"cmp"
	"context"
	"crypto/rand"
	"errors"
	"fmt"
	"io"
	"os"
	"path/filepath"
)

// Options describe one stack.
type Options struct {
	// Dir holds data, secrets and logs.
	Dir      string
	ThemeDir string
	// KeycloakPort is a free one when zero.
	KeycloakPort int
	// ReservedPorts must be free, or nothing starts.
	ReservedPorts []int
	// Hasty is for tests. It trades durability and peak speed for a quick start.
	Hasty bool
	// LiveTheme makes Keycloak read the theme's files at each request.
	LiveTheme bool
	Progress  io.Writer

	keycloakVersion string
}

// Access is what a program needs to use a running stack.
type Access struct {
	KeycloakURL, AdminUsername, AdminPassword string
	// PostgresURL names any database of the server, with a user who may create others.
	PostgresURL string
}

// Variables returns the access under the names that coachid reads.
func (a Access) Variables() Variables {
	return Variables{
		"COACHID_KEYCLOAK_URL": a.KeycloakURL, "COACHID_DATABASE_URL": a.PostgresURL,
		"COACHID_KEYCLOAK_ADMIN_USERNAME": a.AdminUsername, "COACHID_KEYCLOAK_ADMIN_PASSWORD": a.AdminPassword,
	}
}

// StackVariable names the env file of the stack that tests use.
const StackVariable = "COACHID_TEST_STACK"

// Attach finds the running stack that StackVariable names.
func Attach() (Access, error) {
	file, err := ReadVariables(os.Getenv(StackVariable))
	if err != nil {
		return Access{}, fmt.Errorf("these tests need Keycloak and PostgreSQL: run `make test`, or run `make dev` and set %s=$PWD/.dev/env", StackVariable)
	}
	return Access{
		KeycloakURL: file["COACHID_KEYCLOAK_URL"], PostgresURL: file["COACHID_DATABASE_URL"],
		AdminUsername: file["COACHID_KEYCLOAK_ADMIN_USERNAME"], AdminPassword: file["COACHID_KEYCLOAK_ADMIN_PASSWORD"],
	}, nil
}

// Servers are a running Keycloak and PostgreSQL.
type Servers struct {
	Access
	Keycloak, Postgres *Process

	options                       Options
	postgresBin, postgresPassword string
	postgresPort                  int
	// owner is locked while this process lives; lease until the servers have ended too.
	owner, lease *os.File
}

// Start fetches what is missing and starts both servers.
func Start(ctx context.Context, options Options) (*Servers, error) {
	options.keycloakVersion = cmp.Or(os.Getenv("DEVSTACK_KEYCLOAK_VERSION"), keycloakVersion)
	var dirErr, themeErr error
	options.Dir, dirErr = filepath.Abs(options.Dir)
	options.ThemeDir, themeErr = filepath.Abs(options.ThemeDir)
	if err := errors.Join(dirErr, themeErr); err != nil {
		return nil, err
	}
	servers := &Servers{options: options}
	for _, step := range []func(context.Context) error{servers.claim, servers.prepare, servers.launch} {
		if err := step(ctx); err != nil {
			servers.Stop()
			return nil, err
		}
	}
	return servers, nil
}

// StartThrowaway is Start in a temporary folder, which Discard removes.
func StartThrowaway(ctx context.Context, options Options) (*Servers, error) {
	options.Dir = filepath.Join(os.TempDir(), "coachid-stack-"+rand.Text())
	servers, err := Start(ctx, options)
	if err != nil {
		(&Servers{options: options}).Discard()
	}
	return servers, err
}

// claim makes this process the only user of the state folder.
func (s *Servers) claim(ctx context.Context) (err error) {
	if err := makeSharedDir(s.options.Dir); err != nil {
		return err
	}
	if s.owner, err = tryLock(filepath.Join(s.options.Dir, "owner.lock")); errors.Is(err, errLocked) {
		return fmt.Errorf("a stack is already running from %s, and its ports are in use: stop it first", s.options.Dir)
	} else if err != nil {
		return err
	}
	_ = os.Remove(s.EnvFile())
	lease := filepath.Join(s.options.Dir, "servers.lock")
	if s.lease, err = tryLock(lease); !errors.Is(err, errLocked) {
		return err
	}
	return Step(s.options.Progress, "Waiting for the servers of an earlier run to end", func() (err error) {
		s.lease, err = awaitLock(ctx, lease)
		return err
	})
}

func (s *Servers) prepare(ctx context.Context) error {
	if err := preflight(ctx, s.options); err != nil {
		return err
	}
	secrets, err := Secrets(s.options.Dir, "POSTGRES_PASSWORD", "KC_BOOTSTRAP_ADMIN_PASSWORD")
	if err != nil {
		return err
	}
	s.AdminUsername, s.AdminPassword, s.postgresPassword = "admin", secrets["KC_BOOTSTRAP_ADMIN_PASSWORD"], secrets["POSTGRES_PASSWORD"]
	if s.postgresBin, err = s.findPostgres(ctx); err != nil {
		return err
	}
	return s.installKeycloak(ctx)
}

func (s *Servers) launch(ctx context.Context) (err error) {
	if s.postgresPort, err = FreePort(ctx, 8432); err != nil {
		return err
	}
	if s.options.KeycloakPort, err = FreePort(ctx, s.options.KeycloakPort); err != nil {
		return err
	}
	s.PostgresURL = fmt.Sprintf("postgres://coachid:%s@%s/postgres?sslmode=disable", s.postgresPassword, loopback(s.postgresPort))
	s.KeycloakURL = fmt.Sprint("http://localhost:", s.options.KeycloakPort)
	if err := Step(s.options.Progress, "Starting PostgreSQL", func() error { return s.StartPostgres(ctx) }); err != nil {
		return err
	}
	return Step(s.options.Progress, "Starting Keycloak "+s.options.keycloakVersion, func() error { return s.StartKeycloak(ctx) })
}

// Launch starts another server that belongs to the stack: the next Start waits for its end too.
func (s *Servers) Launch(name string, server Command) (*Process, error) {
	server.LogFile, server.lease = s.logFile(name), s.lease
	return server.Start()
}

// EnvFile is where the stack's variables go once all is ready.
func (s *Servers) EnvFile() string { return filepath.Join(s.options.Dir, "env") }

func (s *Servers) logFile(name string) string { return filepath.Join(s.options.Dir, name+".log") }

// Stop ends both servers and waits for them.
func (s *Servers) Stop() {
	s.Keycloak.Stop()
	s.Postgres.Stop()
	_ = s.lease.Close()
	_ = s.owner.Close()
}

// Discard stops the servers and deletes their state.
func (s *Servers) Discard() {
	s.Stop()
	if home, err := filepath.EvalSymlinks(filepath.Join(s.options.Dir, "postgres")); err == nil {
		_ = os.RemoveAll(home)
	}
	_ = os.RemoveAll(s.options.Dir)
}
