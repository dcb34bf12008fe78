package session

import (
	"cmp"
	"context"
	"errors"
	"strings"
	"time"

	"coachid/service/audit"
	"coachid/service/identity"
	"coachid/service/postgres"
)

// ErrRevoked refuses a request from a session that has ended.
var ErrRevoked = identity.Refuse(identity.SessionRevoked, "This session has ended. Sign in again, with prompt=login.")

// LogoutRequest says which sessions to end. With neither field, it is the current one.
type LogoutRequest struct {
	SessionID string `json:"sessionId,omitempty" doc:"One of the caller's sessions."`
	Scope     string `json:"scope,omitempty" doc:"current (the default), others or all."`
}

func (r *LogoutRequest) check() error {
	var faults identity.Faults
	faults.Check("sessionId", &r.SessionID, identity.Optional(identity.ID))
	switch r.Scope = cmp.Or(strings.ToLower(identity.Trim(r.Scope)), "current"); {
	case r.Scope != "current" && r.Scope != "others" && r.Scope != "all":
		faults.Add("scope", errors.New("must be current, others or all"))
	case r.Scope != "current" && r.SessionID != "":
		faults.Add("sessionId", errors.New("cannot be combined with a scope"))
	}
	return faults.Err()
}

// LoggedOut is the result of a logout.
type LoggedOut struct {
	RevokedAt time.Time `json:"revokedAt"`
	// Self is true if the caller's own session is among those ended.
	Self bool `json:"-"`
}

// Logout ends sessions of the caller, here and in Keycloak.
func (s *Service) Logout(ctx context.Context, caller *identity.Caller, request LogoutRequest) (result LoggedOut, err error) {
	if err := request.check(); err != nil {
		return result, err
	}
	if caller.RevokedAt != nil {
		return s.repeatLogout(ctx, caller, request)
	}
	ending := Ending{Cause: "logout", Actor: audit.By(caller)}
	if request.Scope == "current" {
		return s.logoutOne(ctx, caller, request.SessionID, ending)
	}
	if ending.Cause += "_" + request.Scope; request.Scope == "others" {
		ending.Spare = caller.KeycloakSession
	}
	err = s.DB.Tx(ctx, func(tx *postgres.Tx) error {
		result = LoggedOut{RevokedAt: tx.Now, Self: ending.Spare == ""}
		return s.EndAll(tx, caller.Subject, ending)
	})
	return result, err
}

func (s *Service) logoutOne(ctx context.Context, caller *identity.Caller, sessionID string, ending Ending) (result LoggedOut, err error) {
	target := caller.KeycloakSession
	if sessionID != "" {
		target, err = postgres.Find[string](s.DB.With(ctx).Raw("SELECT keycloak_session_id FROM app_sessions WHERE id = ? AND user_id = ?",
			sessionID, postgres.ID(ending.Actor.UserID)), "You have no session with this id.")
		if err != nil {
			return result, err
		}
	}
	result.Self = target == caller.KeycloakSession
	err = s.DB.Tx(ctx, func(tx *postgres.Tx) error {
		if err := s.EndSession(tx, target, ending); err != nil {
			return err
		}
		tx.AfterCommit(func() { s.hurry(ctx, keycloakEnding{Session: target}) })
		return tx.Raw("SELECT ended_at FROM ended_sessions WHERE keycloak_session_id = ?", target).Scan(&result.RevokedAt).Error
	})
	return result, err
}

// repeatLogout answers a session that has ended. It may not end any other, so
// it succeeds only where what it asks for has been done.
func (s *Service) repeatLogout(ctx context.Context, caller *identity.Caller, request LogoutRequest) (LoggedOut, error) {
	done := request.Scope == "current" && (request.SessionID == "" || request.SessionID == caller.SessionID)
	if !done {
		var err error
		done, err = postgres.Value[bool](s.DB.With(ctx).Raw(
			"SELECT EXISTS (SELECT FROM session_cutoffs WHERE subject = ? AND up_to >= ? AND spared_session = '')", caller.Subject, caller.AuthTime))
		if err != nil || !done {
			return LoggedOut{}, cmp.Or(err, error(ErrRevoked))
		}
	}
	return LoggedOut{RevokedAt: *caller.RevokedAt, Self: true}, nil
}

// BackChannelLogout acts on Keycloak's word that a session has ended.
func (s *Service) BackChannelLogout(ctx context.Context, logoutToken string) error {
	logout, err := s.Tokens.Logout(ctx, logoutToken)
	if identity.CodeOf(err) == identity.Unauthorized {
		return identity.Invalid("logout_token", "must be a valid logout token of this realm")
	} else if err != nil {
		return err
	}
	ending := Ending{Cause: "keycloak_logout", Actor: audit.Keycloak, GoneInKeycloak: true}
	// Keycloak does not try again, so finish even if it hangs up.
	return s.DB.Tx(context.WithoutCancel(ctx), func(tx *postgres.Tx) error {
		if logout.KeycloakSession == "" {
			return s.cutOff(tx, logout.Subject, logout.At, ending)
		}
		return s.EndSession(tx, logout.KeycloakSession, ending)
	})
}
