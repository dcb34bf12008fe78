package postgres

import (
	"context"
	"database/sql"
	"database/sql/driver"
	"errors"
	"io"
	"net"
	"slices"

	"github.com/jackc/pgx/v5/pgconn"
)

const (
	uniqueViolation  = "23505"
	deadlockDetected = "40P01"
)

func stateOf(err error) string {
	if failure, ok := errors.AsType[*pgconn.PgError](err); ok {
		return failure.Code
	}
	return ""
}

// IsDuplicate reports whether a unique constraint refused the statement.
func IsDuplicate(err error) bool { return stateOf(err) == uniqueViolation }

// IsOutage reports whether the database could not serve, as opposed to refusing a statement.
func IsOutage(err error) bool {
	if _, failedToConnect := errors.AsType[*pgconn.ConnectError](err); failedToConnect {
		return true
	}
	if state := stateOf(err); state != "" {
		// Connection faults, exhausted resources, shutdowns, and a read-only server after a failover.
		return slices.Contains([]string{"08", "53", "57"}, state[:2]) || state == "25006"
	}
	_, isNetwork := errors.AsType[net.Error](err)
	broken := []error{context.DeadlineExceeded, context.Canceled, io.EOF, io.ErrUnexpectedEOF, driver.ErrBadConn, sql.ErrConnDone, sql.ErrTxDone, pgconn.ErrConnClosed}
	return isNetwork || slices.ContainsFunc(broken, func(kind error) bool { return errors.Is(err, kind) })
}
