// Package audit records who did what. Rows hold ids, and never a name, an email or a phone.
package audit

import (
	"database/sql/driver"
	"encoding/json"
	"fmt"

	"coachid/service/identity"
)

// Type is the kind of thing that happened.
type Type string

// Logins, sessions and refusals.
const (
	Login                  Type = "LOGIN"
	LoginFailed            Type = "LOGIN_FAILED"
	LockedOut              Type = "LOCKED_OUT"
	SuspiciousLogin        Type = "SUSPICIOUS_LOGIN"
	AccessDenied           Type = "ACCESS_DENIED"
	SessionRevoked         Type = "SESSION_REVOKED"
	PasswordResetRequested Type = "PASSWORD_RESET_REQUESTED"
)

// Changes to an account.
const (
	CoachRegistered   Type = "COACH_REGISTERED"
	UserRegistered    Type = "USER_REGISTERED"
	TermsAccepted     Type = "TERMS_ACCEPTED"
	ProfileUpdated    Type = "PROFILE_UPDATED"
	ContactChanged    Type = "CONTACT_CHANGED"
	ContactConflict   Type = "CONTACT_CONFLICT"
	IdentityLinked    Type = "IDENTITY_LINKED"
	IdentityUnlinked  Type = "IDENTITY_UNLINKED"
	DuplicateDeleted  Type = "DUPLICATE_DELETED"
	DataExported      Type = "DATA_EXPORTED"
	DeletionRequested Type = "DELETION_REQUESTED"
	UserRestored      Type = "USER_RESTORED"
	UserErased        Type = "USER_ERASED"
)

// Changes to a workspace.
const (
	WorkspaceCreated       Type = "WORKSPACE_CREATED"
	WorkspaceUpdated       Type = "WORKSPACE_UPDATED"
	WorkspaceStatusChanged Type = "WORKSPACE_STATUS_CHANGED"
	WorkspaceTransferred   Type = "WORKSPACE_TRANSFERRED"
	MemberJoined           Type = "MEMBER_JOINED"
	MemberRoleChanged      Type = "MEMBER_ROLE_CHANGED"
	MemberRemoved          Type = "MEMBER_REMOVED"
	InvitationCreated      Type = "INVITATION_CREATED"
	InvitationRevoked      Type = "INVITATION_REVOKED"
	KeyCreated             Type = "API_KEY_CREATED"
	KeyRevoked             Type = "API_KEY_REVOKED"
)

// What staff and the reconciler do.
const (
	UserSuspended    Type = "USER_SUSPENDED"
	UserReinstated   Type = "USER_REINSTATED"
	UserUnlocked     Type = "USER_UNLOCKED"
	SessionsRevoked  Type = "SESSIONS_REVOKED"
	UserRelinked     Type = "USER_RELINKED"
	PhoneReleased    Type = "PHONE_RELEASED"
	RolesChanged     Type = "ROLES_CHANGED"
	RolesMirrored    Type = "ROLES_MIRRORED"
	RolesRepaired    Type = "ROLES_REPAIRED"
	RolesAdopted     Type = "ROLES_ADOPTED"
	ReconcileStarted Type = "RECONCILE_STARTED"
	JobRetried       Type = "JOB_RETRIED"
	AuditExported    Type = "AUDIT_EXPORTED"
)

// Actor is who made a change: a user, or one of the parts below.
type Actor struct {
	UserID string
	Part   string
	// Roles are the actor's authority over other users.
	Roles identity.Roles
	// Reason is staff's optional explanation.
	Reason string
}

// The actors that are not users.
var (
	Command    = Actor{Part: "command", Roles: identity.Roles{identity.Admin}}
	Keycloak   = Actor{Part: "keycloak"}
	Reconciler = Actor{Part: "reconciler"}
	System     = Actor{Part: "coachid"}
)

// By returns the caller as an actor.
func By(caller *identity.Caller) Actor {
	if caller == nil || caller.User == nil {
		return Actor{}
	}
	return Actor{UserID: caller.User.ID, Roles: caller.Roles}
}

// Because returns the actor with a reason, if that is fit to store.
func (a Actor) Because(reason string) (Actor, error) {
	var faults identity.Faults
	faults.Check("reason", &reason, identity.Paragraphs(500))
	a.Reason = reason
	return a, faults.Err()
}

// Entry is one thing to record.
type Entry struct {
	Type Type
	// UserID is whom it happened to, if that is a registered user.
	UserID   string
	Actor    Actor
	Provider string
	Metadata Metadata
}

// Metadata is an entry's detail. Each type fills the fields that concern it.
type Metadata struct {
	By             string         `json:"by,omitempty"`
	Cause          string         `json:"cause,omitempty"`
	KeycloakUserID string         `json:"keycloakUserId,omitempty"`
	Client         string         `json:"client,omitempty"`
	SessionID      string         `json:"sessionId,omitempty"`
	WorkspaceID    string         `json:"workspaceId,omitempty"`
	ObjectID       string         `json:"objectId,omitempty"`
	Role           string         `json:"role,omitempty"`
	Status         string         `json:"status,omitempty"`
	Added          identity.Roles `json:"added,omitempty"`
	Removed        identity.Roles `json:"removed,omitempty"`
	Fields         []string       `json:"fields,omitempty"`
	Findings       []string       `json:"findings,omitempty"`
	TermsVersion   string         `json:"termsVersion,omitempty"`
	PrivacyVersion string         `json:"privacyVersion,omitempty"`
	Route          string         `json:"route,omitempty"`
	IPHash         string         `json:"ipHash,omitempty"`
	Country        string         `json:"country,omitempty"`
	RequestID      string         `json:"requestId,omitempty"`
}

// String returns the metadata as JSON.
func (m Metadata) String() string {
	text, _ := json.Marshal(m)
	return string(text)
}

// Value stores the metadata as jsonb.
func (m Metadata) Value() (driver.Value, error) { return m.String(), nil }

// Scan reads jsonb.
func (m *Metadata) Scan(source any) error {
	text, isBytes := source.([]byte)
	if !isBytes {
		return fmt.Errorf("metadata arrived as %T", source)
	}
	*m = Metadata{}
	return json.Unmarshal(text, m)
}
