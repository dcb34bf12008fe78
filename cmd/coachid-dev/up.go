package main

import (
	"cmp"
	"context"
	"fmt"
	"maps"
	"os"
	"path/filepath"

	"coachid/service/config"
	"coachid/service/devstack"
	"coachid/service/realm"
)

const (
	coachidPort, keycloakPort, inboxPort = 8080, 8180, 8280
	publicURL                            = "http://localhost:8080"
)

const greeting = `
  coachid   %s
  Keycloak  %s   (user admin; the password is KC_BOOTSTRAP_ADMIN_PASSWORD in .dev/env)
  Inbox     http://localhost:8280   (caught email and WhatsApp messages)

Open the first address and create an account. Ctrl-C stops everything.

`

// up runs the whole stack in the foreground until ctx ends or a server does.
func up(ctx context.Context) error {
	dir, err := filepath.Abs(".dev")
	if err != nil {
		return err
	}
	servers, err := devstack.Start(ctx, devstack.Options{
		Dir: dir, ThemeDir: "themes", KeycloakPort: keycloakPort, ReservedPorts: []int{coachidPort, keycloakPort, inboxPort},
		LiveTheme: os.Getenv("DEVSTACK_LIVE_THEME") != "", Progress: os.Stdout,
	})
	if err != nil {
		return err
	}
	defer servers.Stop()
	outside, variables, err := surround(ctx, servers, dir)
	if err != nil {
		return err
	}
	defer outside.Close()
	settings, err := config.Parse(variables, config.NeedServe)
	if err != nil {
		return err
	}
	if err := devstack.Step(os.Stdout, "Applying the realm", func() error { return realm.Apply(ctx, settings) }); err != nil {
		return err
	}
	coachid, err := servers.Launch("coachid", devstack.Command{
		Args: []string{filepath.Join(filepath.Dir(dir), "bin", "coachid"), "serve"}, Env: variables.Lines(), Echo: os.Stdout,
	})
	if err != nil {
		return err
	}
	defer coachid.Stop()
	if err := coachid.Await(ctx, devstack.Answers("http://"+settings.Listen+"/health/ready")); err != nil {
		return fmt.Errorf("starting coachid: %w", err)
	}
	variables["KC_BOOTSTRAP_ADMIN_USERNAME"], variables["KC_BOOTSTRAP_ADMIN_PASSWORD"] = servers.AdminUsername, servers.AdminPassword
	if err := variables.Write(servers.EnvFile()); err != nil {
		return err
	}
	fmt.Printf(greeting, settings.PublicURL, servers.KeycloakURL)
	watch(ctx, map[string]*devstack.Process{"coachid": coachid, "Keycloak": servers.Keycloak, "PostgreSQL": servers.Postgres})
	fmt.Println("\nStopping")
	return nil
}

// watch waits for ctx. It reports a server that stops and leaves the others running, so that an outage can be tried out.
func watch(ctx context.Context, processes map[string]*devstack.Process) {
	for name, process := range processes {
		go func() {
			select {
			case <-ctx.Done():
			case <-process.Exited():
				if ctx.Err() == nil {
					fmt.Printf("\n%s has stopped; run make dev again to bring it back. %s\n", name, process.LogTail())
				}
			}
		}()
	}
	<-ctx.Done()
}

// surround returns every setting: the defaults, then the stack's own, then the environment's.
func surround(ctx context.Context, servers *devstack.Servers, dir string) (*devstack.Outside, devstack.Variables, error) {
	variables, overrides := devstack.Variables(config.Defaults()), devstack.Environment(config.Prefix)
	maps.DeleteFunc(overrides, func(name, _ string) bool { _, known := variables[name]; return !known })
	databaseURL, err := servers.CreateDatabase(ctx, "coachid")
	if err != nil {
		return nil, nil, err
	}
	smtpPort, smtpErr := devstack.FreePort(ctx, 8225)
	metricsPort, metricsErr := devstack.FreePort(ctx, 8090)
	if err := cmp.Or(smtpErr, metricsErr); err != nil {
		return nil, nil, err
	}
	outside, err := servers.Surround(ctx, devstack.Site{
		Dir: dir, PublicURL: cmp.Or(overrides["COACHID_PUBLIC_URL"], publicURL), Realm: cmp.Or(overrides["COACHID_KEYCLOAK_REALM"], "coachme"),
		DatabaseURL: databaseURL, InboxPort: inboxPort, SMTPPort: smtpPort,
	})
	if err != nil {
		return nil, nil, err
	}
	maps.Copy(variables, outside.Settings)
	variables["COACHID_METRICS_LISTEN"], variables["COACHID_RECONCILE_SCHEDULE"] = fmt.Sprint("127.0.0.1:", metricsPort), "@every 1m"
	maps.Copy(variables, overrides)
	return outside, variables, nil
}
