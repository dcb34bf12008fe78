package watch

import (
	"cmp"
	"encoding/json"
	"regexp"
	"slices"
	"strings"
	"time"

	"coachid/service/audit"
	"coachid/service/identity"
	"coachid/service/keycloak"
	"coachid/service/postgres"
	"coachid/service/session"
)

func (w *Watcher) handleUserEvent(tx *postgres.Tx, event keycloak.Event) error {
	switch event.Type {
	case "LOGIN":
		// A brokered login can bring a new link or phone.
		if event.Details.Provider != "" {
			return w.follow(tx, event.UserID)
		}
	case "LOGOUT", "USER_SESSION_DELETED":
		return w.endSession(tx, event.SessionID, session.Ending{Cause: "keycloak_logout", GoneInKeycloak: true})
	case "REVOKE_GRANT":
		return w.endSession(tx, event.SessionID, session.Ending{Cause: "token_revoked"})
	case "REFRESH_TOKEN_ERROR":
		if isReuse(event.Details.Reason) {
			return w.endSession(tx, event.SessionID, session.Ending{Cause: "refresh_token_reused"})
		}
	case "UPDATE_CREDENTIAL", "UPDATE_PASSWORD":
		// The login that set the password lives on.
		if event.Type == "UPDATE_PASSWORD" || event.Details.CredentialType == "password" {
			return w.endBefore(tx, event.UserID, event.At(), session.Ending{Cause: "new_password", Spare: event.Details.CodeID})
		}
	case "DELETE_ACCOUNT":
		return w.endBefore(tx, event.UserID, event.At(), session.Ending{Cause: "keycloak_user_deleted", GoneInKeycloak: true})
	case "USER_DISABLED_BY_PERMANENT_LOCKOUT":
		return cmp.Or(w.noteFailure(tx, audit.LockedOut, event), w.endBefore(tx, event.UserID, event.At(), session.Ending{Cause: "keycloak_user_disabled"}))
	case "USER_DISABLED_BY_TEMPORARY_LOCKOUT":
		return w.noteFailure(tx, audit.LockedOut, event)
	case "LOGIN_ERROR", "IDENTITY_PROVIDER_LOGIN_ERROR":
		return w.noteFailure(tx, audit.LoginFailed, event)
	case "UPDATE_EMAIL", "VERIFY_EMAIL", "UPDATE_PROFILE", "FEDERATED_IDENTITY_LINK", "FEDERATED_IDENTITY_OVERRIDE_LINK", "REMOVE_FEDERATED_IDENTITY":
		return w.follow(tx, event.UserID)
	}
	return nil
}

// isReuse tells a spent refresh token from one that merely expired or was malformed.
func isReuse(reason string) bool {
	return strings.Contains(reason, "reuse") || strings.Contains(reason, "Stale token")
}

func (w *Watcher) handleAdminEvent(tx *postgres.Tx, event keycloak.Event) error {
	// What coachid did itself it knows. Replayed on a restored database, it would also look like drift.
	if event.Error != "" || event.AuthDetails.UserID == w.self {
		return nil
	}
	// Keycloak's console removes roles through an endpoint of its own.
	resource, rest, _ := strings.Cut(strings.TrimPrefix(event.ResourcePath, "ui-ext/role-mapping-delete/"), "/")
	id, part, _ := strings.Cut(rest, "/")
	switch {
	case resource == "users" && event.ResourceType == "REALM_ROLE_MAPPING":
		return w.roles.Suspect(tx, id)
	case resource == "logout-all":
		return w.endBefore(tx, session.Everyone, event.At(), session.Ending{Cause: "realm_logout", GoneInKeycloak: true})
	case resource == "sessions" && event.OperationType == "DELETE":
		return w.endSession(tx, id, session.Ending{Cause: "keycloak_logout", GoneInKeycloak: true})
	case resource == "users" && event.ResourceType != "CLIENT_ROLE_MAPPING" && id != "":
		return w.handleUserChange(tx, id, part, event)
	}
	return nil
}

func (w *Watcher) handleUserChange(tx *postgres.Tx, subject, part string, event keycloak.Event) error {
	switch {
	case part == "" && event.OperationType == "DELETE":
		return w.endBefore(tx, subject, event.At(), session.Ending{Cause: "keycloak_user_deleted", GoneInKeycloak: true})
	case part == "" && event.OperationType == "UPDATE":
		return w.handleUserUpdate(tx, subject, event)
	case part == "logout":
		return w.endBefore(tx, subject, event.At(), session.Ending{Cause: "keycloak_logout", GoneInKeycloak: true})
	case part == "reset-password":
		return w.endBefore(tx, subject, event.At(), session.Ending{Cause: "new_password"})
	case strings.HasPrefix(part, "federated-identity"):
		return w.follow(tx, subject)
	}
	return nil
}

// handleUserUpdate goes by what the event says, not by the user's present state: they may be enabled again by now.
func (w *Watcher) handleUserUpdate(tx *postgres.Tx, subject string, event keycloak.Event) error {
	var update struct {
		Enabled *bool `json:"enabled"`
	}
	if json.Unmarshal([]byte(event.Representation), &update) != nil {
		// The realm stores events without representations.
		user, err := w.Keycloak.User(tx.Context(), subject)
		if err == nil {
			update.Enabled = &user.Enabled
		} else if !keycloak.IsNotFound(err) {
			return err
		}
	}
	if update.Enabled != nil && !*update.Enabled {
		if err := w.endBefore(tx, subject, event.At(), session.Ending{Cause: "keycloak_user_disabled"}); err != nil {
			return err
		}
	}
	return cmp.Or(w.follow(tx, subject), tx.Enqueue(passwordCheck{Subject: subject, UpdatedAt: event.At()}, nil))
}

func (w *Watcher) endSession(tx *postgres.Tx, keycloakSession string, ending session.Ending) error {
	if keycloakSession == "" {
		return nil
	}
	ending.Actor = audit.Keycloak
	return w.sessions.EndSession(tx, keycloakSession, ending)
}

func (w *Watcher) endBefore(tx *postgres.Tx, subject string, moment time.Time, ending session.Ending) error {
	if subject == "" {
		return nil
	}
	logins := tx.Table("keycloak_events").Distinct("session_id").
		Where("type = 'LOGIN' AND happened_at BETWEEN ? AND ?", moment.Truncate(time.Second), moment)
	if subject != session.Everyone {
		logins = logins.Where("subject = ?", subject)
	}
	earlier, err := postgres.All[string](logins)
	if err != nil {
		return err
	}
	ending.Actor = audit.Keycloak
	return w.sessions.EndBefore(tx, subject, moment, earlier, ending)
}

func (w *Watcher) follow(tx *postgres.Tx, subject string) error {
	userID, err := w.UserOf(tx.DB, subject)
	if err != nil || userID == "" {
		return err
	}
	return w.accounts.Follow(tx, subject)
}

// noteFailure copies only what Keycloak itself wrote. A failed login's client and provider are the stranger's words.
func (w *Watcher) noteFailure(tx *postgres.Tx, kind audit.Type, event keycloak.Event) error {
	userID, err := w.UserOf(tx.DB, event.UserID)
	entry := audit.Entry{Type: kind, UserID: userID, Actor: audit.Keycloak, Provider: identity.EmailProvider, Metadata: audit.Metadata{
		KeycloakUserID: event.UserID, IPHash: w.Audit.HashAddress(event.IPAddress),
	}}
	if errorCode.MatchString(event.Error) {
		entry.Metadata.Cause = event.Error
	}
	if slices.Contains(identity.Brokers, event.Details.Provider) {
		entry.Provider = event.Details.Provider
	}
	if slices.Contains(identity.UserClients, event.ClientID) {
		entry.Metadata.Client = event.ClientID
	}
	if err != nil || !w.Audit.Admit(tx.Context(), entry) {
		return err
	}
	return w.Audit.Record(tx, entry)
}

var errorCode = regexp.MustCompile(`^[A-Za-z_]{1,64}$`)
