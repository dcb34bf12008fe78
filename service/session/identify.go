package session

import (
	"context"
	_ "embed"
	"time"

	"github.com/jackc/pgx/v5"
	"github.com/jackc/pgx/v5/pgtype"

	"coachid/service/identity"
)

//go:embed identify.sql
var identifySQL string

// Want says what a look-up must find besides the caller's standing.
type Want struct {
	// WorkspaceID stands in for the active workspace.
	WorkspaceID string
	// Details adds the coach profile, the terms and the workspace's flags.
	Details bool
}

// question is all that a look-up depends on.
type question struct {
	subject, keycloakSession, client string
	authTime                         time.Time
	Want
}

type lookup struct {
	question
	answer *callerRow
}

// Identify reads the caller's present standing. It judges nothing and writes nothing.
func (s *Service) Identify(ctx context.Context, claims identity.Claims, want Want) (*identity.Caller, error) {
	asked := question{claims.Subject, claims.KeycloakSession, claims.Client, claims.AuthTime.UTC(), want}
	row, round, err := s.standings.recall(ctx, asked)
	if row == nil && err == nil {
		read := &standing{round: round}
		if row, err = &read.row, s.lookups.do(ctx, lookup{asked, &read.row}); err == nil {
			s.standings.remember(asked, read)
		}
	}
	if err != nil {
		return nil, identity.Outage("The database", err)
	}
	caller := &identity.Caller{Claims: claims}
	row.fill(caller)
	return caller, nil
}

func (s *Service) lookUp(ctx context.Context, batch []lookup) error {
	size := len(batch)
	subjects, sessions, clients, workspaces := make([]string, size), make([]string, size), make([]string, size), make([]string, size)
	authTimes, details := make([]time.Time, size), make([]bool, size)
	for i, asked := range batch {
		subjects[i], sessions[i], clients[i], authTimes[i] = asked.subject, asked.keycloakSession, asked.client, asked.authTime
		workspaces[i], details[i] = asked.WorkspaceID, asked.Details
	}
	rows, err := s.DB.Hot.Query(ctx, identifySQL, subjects, sessions, clients, authTimes, workspaces, details,
		s.Settings.Keycloak.Issuer(), s.Settings.Terms.Version, s.Settings.Terms.PrivacyVersion)
	if err != nil {
		return err
	}
	var row callerRow
	_, err = pgx.ForEachRow(rows, []any{
		&row.position, &row.userID, &row.pseudonym, &row.name, &row.email, &row.phone, &row.status, &row.timezone, &row.locale, &row.roles,
		&row.sessionID, &row.provider, &row.lastSeenAt, &row.revokedAt,
		&row.workspaceID, &row.workspaceName, &row.slug, &row.workspaceStatus, &row.workspaceRole, &row.flags, &row.isAssistant,
		&row.profileID, &row.handle, &row.bio, &row.stepsDone, &row.termsAccepted, &row.memberOf,
	}, func() error {
		*batch[row.position-1].answer, row = row, callerRow{}
		return nil
	})
	return err
}

// callerRow is a row of identify.sql, in which nearly every column can be NULL.
type callerRow struct {
	position                                                         int
	userID, pseudonym, name, status, timezone, locale                pgtype.Text
	email, phone                                                     *string
	roles, memberOf                                                  []string
	sessionID, provider                                              pgtype.Text
	lastSeenAt                                                       pgtype.Timestamptz
	revokedAt                                                        *time.Time
	workspaceID, workspaceName, slug, workspaceStatus, workspaceRole pgtype.Text
	flags                                                            map[string]bool
	isAssistant, termsAccepted                                       pgtype.Bool
	profileID, handle, bio                                           pgtype.Text
	stepsDone                                                        pgtype.Int4
}

// fill shares what the row points to, so nothing may write through a caller's email, phone or flags.
func (r *callerRow) fill(caller *identity.Caller) {
	caller.RevokedAt, caller.Roles = r.revokedAt, identity.Roles{}
	if !r.userID.Valid {
		return
	}
	caller.User = &identity.User{
		ID: r.userID.String, PseudonymID: r.pseudonym.String, DisplayName: r.name.String, Email: r.email, Phone: r.phone,
		Status: identity.Status(r.status.String), Timezone: r.timezone.String, Locale: r.locale.String,
	}
	for _, role := range r.roles {
		caller.Roles = caller.Roles.With(identity.Role(role))
	}
	// Numbers get recycled, so holding one must not be enough for staff rights.
	if caller.Provider == identity.WhatsAppProvider || r.provider.String == identity.WhatsAppProvider {
		caller.Roles = caller.Roles.Without(identity.Admin, identity.Moderator)
	}
	caller.SessionID, caller.LastSeenAt, caller.IsAssistant = r.sessionID.String, r.lastSeenAt.Time, r.isAssistant.Bool
	caller.TermsAccepted, caller.StepsDone, caller.WorkspaceFlags = r.termsAccepted.Bool, int(r.stepsDone.Int32), r.flags
	if r.workspaceID.Valid {
		caller.Workspace = &identity.Membership{
			ID: r.workspaceID.String, Name: r.workspaceName.String, Slug: r.slug.String,
			Status: identity.WorkspaceStatus(r.workspaceStatus.String), Role: identity.WorkspaceRole(r.workspaceRole.String),
		}
	}
	if r.profileID.Valid {
		caller.CoachProfile = &identity.CoachProfile{
			ID: r.profileID.String, PublicHandle: r.handle.String, Bio: r.bio.String, Timezone: r.timezone.String, Locale: r.locale.String,
		}
	}
}
