package main

import (
	"context"
	"os"

	"coachid/service/devstack"
)

// withStack runs a command beside a throwaway Keycloak and PostgreSQL, or beside the stack that is named already.
func withStack(ctx context.Context, command []string) error {
	if os.Getenv(devstack.StackVariable) != "" {
		return devstack.Run(ctx, nil, command...)
	}
	servers, err := devstack.StartThrowaway(ctx, devstack.Options{ThemeDir: "themes", Hasty: true, Progress: os.Stdout})
	if err != nil {
		return err
	}
	defer servers.Discard()
	if err := servers.Variables().Write(servers.EnvFile()); err != nil {
		return err
	}
	return devstack.Run(ctx, []string{devstack.StackVariable + "=" + servers.EnvFile()}, command...)
}
