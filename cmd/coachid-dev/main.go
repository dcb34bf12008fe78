// Command coachid-dev runs the local stack, and the tests on it. The Makefile calls it from the repository's root.
package main

import (
	"context"
	"errors"
	"fmt"
	"os"
	"os/signal"
	"syscall"
)

func main() {
	ctx, stop := signal.NotifyContext(context.Background(), os.Interrupt, syscall.SIGTERM, syscall.SIGHUP)
	err := run(ctx, os.Args[1:])
	stop()
	if err != nil {
		fmt.Fprintln(os.Stderr, err)
		os.Exit(1)
	}
}

func run(ctx context.Context, args []string) error {
	switch {
	case len(args) == 1 && args[0] == "up":
		if err := up(ctx); ctx.Err() == nil {
			return err
		}
		return nil
	case len(args) > 1 && args[0] == "with-stack":
		return withStack(ctx, args[1:])
	}
	return errors.New("usage: coachid-dev up | with-stack COMMAND [ARGUMENT...]")
}
