package workspace

import (
	"context"
	"crypto/rand"
	"errors"
	"fmt"
	"time"

	"github.com/riverqueue/river"

	"coachid/service/audit"
	"coachid/service/identity"
	"coachid/service/mail"
	"coachid/service/messages"
	"coachid/service/postgres"
	"coachid/service/secret"
)

const invitationLife = 7 * 24 * time.Hour

// isOpen is true of an invitation i that can still be accepted.
const isOpen = "i.accepted_at IS NULL AND i.revoked_at IS NULL AND i.expires_at > now()"

// Invitee says whom to invite, by exactly one of email and phone.
type Invitee struct {
	Email string `json:"email,omitempty"`
	Phone string `json:"phone,omitempty"`
	Role  string `json:"role" doc:"ADMIN, MEMBER or CLIENT."`
}

func (i *Invitee) check() (identity.WorkspaceRole, error) {
	var faults identity.Faults
	faults.Check("email", &i.Email, identity.Optional(identity.Email))
	faults.Check("phone", &i.Phone, identity.Optional(identity.Phone))
	if faults == nil && (i.Email == "") == (i.Phone == "") {
		faults.Add("email", errors.New("or phone is required, but not both"))
	}
	role, err := identity.ParseWorkspaceRole(i.Role)
	faults.Add("role", err)
	return role, faults.Err()
}

// Invitation is an offer of membership.
type Invitation struct {
	ID        string                 `json:"id" format:"uuid"`
	Email     *string                `json:"email"`
	Phone     *string                `json:"phone"`
	Role      identity.WorkspaceRole `json:"role" enum:"ADMIN,MEMBER,CLIENT"`
	CreatedAt time.Time              `json:"createdAt"`
	ExpiresAt time.Time              `json:"expiresAt"`
}

// Position is the invitation's place in a list.
func (i Invitation) Position() (time.Time, string) { return i.CreatedAt, i.ID }

// NewInvitation is the only answer that holds the token.
type NewInvitation struct {
	Invitation
	Token string `json:"token"`
	URL   string `json:"url"`
}

func (s *Service) invitationURL(token string) string {
	return s.Settings.PublicURL + "/invitations/accept?token=" + token
}

// Invite makes an invitation, and emails it if it has an address.
func (s *Service) Invite(ctx context.Context, caller *identity.Caller, id string, invitee Invitee) (created NewInvitation, err error) {
	role, fault := invitee.check()
	created.Token = rand.Text() + rand.Text()
	created.URL = s.invitationURL(created.Token)
	err = s.change(ctx, caller, id, identity.InviteMembers, func(tx *postgres.Tx, workspace Workspace) error {
		if fault != nil {
			return fault
		}
		if !workspace.Role.Outranks(role) {
			return errRank
		}
		if err := s.mayInvite(tx, workspace, invitee); err != nil {
			return err
		}
		err := tx.Raw(`INSERT INTO workspace_invitations (workspace_id, invited_by, email, phone, role, token_hash, created_at, expires_at)
			VALUES (?, ?, ?, ?, ?, ?, ?, ?) RETURNING *`, workspace.ID, caller.User.ID, postgres.Nullable(invitee.Email), postgres.Nullable(invitee.Phone),
			role, secret.Digest(created.Token), tx.Now, tx.Now.Add(invitationLife)).Scan(&created.Invitation).Error
		if err == nil && invitee.Email != "" {
			err = tx.Enqueue(invitationMail{Token: s.Keys.Seal("invitation", []byte(created.Token))}, &river.InsertOpts{Queue: postgres.MailQueue})
		}
		if err != nil {
			return err
		}
		return s.Audit.Record(tx, entry(audit.InvitationCreated, caller, workspace, audit.Metadata{ObjectID: created.ID, Role: string(role)}))
	})
	return created, err
}

// mayInvite counts revoked invitations too: their emails have gone out.
func (s *Service) mayInvite(tx *postgres.Tx, workspace Workspace, invitee Invitee) error {
	recent, err := postgres.Value[struct {
		Count    int
		Oldest   time.Time
		IsMember bool
	}](tx.Raw(`
		SELECT count(*), min(created_at) AS oldest, EXISTS (SELECT FROM workspace_memberships m JOIN users u ON u.id = m.user_id
			WHERE m.workspace_id = ? AND m.status = 'ACTIVE' AND (lower(u.email) = ? OR u.phone = ?)) AS is_member
		FROM workspace_invitations WHERE workspace_id = ? AND created_at > now() - interval '24 hours'`,
		workspace.ID, invitee.Email, invitee.Phone, workspace.ID))
	switch {
	case err != nil:
		return err
	case recent.IsMember:
		return identity.Refuse(identity.Conflict, "This person is a member already. Change their role instead.").About("member_already")
	case recent.Count >= s.Settings.InvitationCap:
		return &identity.Error{
			Code: identity.RateLimited, RetryAfter: recent.Oldest.Add(24 * time.Hour).Sub(tx.Now),
			Detail: fmt.Sprintf("A workspace can send %d invitations in 24 hours. Try again later.", s.Settings.InvitationCap),
			Topic:  "invitation_cap", Values: []string{fmt.Sprint(s.Settings.InvitationCap)},
		}
	}
	return nil
}

// Invitations returns a page of the invitations that are still open.
func (s *Service) Invitations(ctx context.Context, caller *identity.Caller, id string, page postgres.PageRequest) (postgres.Page[Invitation], error) {
	workspace, err := admit(s.DB.With(ctx), caller, id, identity.ViewInvitations)
	if err != nil {
		return postgres.Page[Invitation]{}, err
	}
	return postgres.Paginate[Invitation](s.DB.With(ctx).Table("workspace_invitations i").Where("workspace_id = ? AND "+isOpen, workspace.ID), "i", page)
}

// RevokeInvitation withdraws an open invitation.
func (s *Service) RevokeInvitation(ctx context.Context, caller *identity.Caller, id, invitationID string) error {
	return s.change(ctx, caller, id, identity.InviteMembers, func(tx *postgres.Tx, workspace Workspace) error {
		invitation, err := postgres.Find[Invitation](tx.Raw("UPDATE workspace_invitations i SET revoked_at = now() WHERE id = ? AND workspace_id = ? AND "+isOpen+" RETURNING *",
			postgres.ID(invitationID), workspace.ID), "This workspace has no such open invitation.")
		if err != nil {
			return err
		}
		if !workspace.Role.Outranks(invitation.Role) {
			return errRank
		}
		return s.Audit.Record(tx, entry(audit.InvitationRevoked, caller, workspace, audit.Metadata{ObjectID: invitation.ID}))
	})
}

// invitationMail holds the token sealed, as job arguments are stored.
type invitationMail struct {
	Token []byte `json:"token"`
}

func (invitationMail) Kind() string { return "send_invitation" }

func (s *Service) sendInvitation(ctx context.Context, job invitationMail) error {
	token, err := s.Keys.Open("invitation", job.Token)
	if err != nil {
		return err
	}
	offer, err := s.Offer(ctx, string(token))
	if identity.CodeOf(err) == identity.NotFound {
		return nil
	} else if err != nil {
		return err
	}
	language := messages.Match(offer.InviterLocale)
	return s.Mail.Send(ctx, mail.Message{
		To: *offer.Email, Subject: language.Text("mail.invitation.subject", offer.WorkspaceName),
		Paragraphs: []string{
			language.Text("invitation.offer", offer.InviterName, offer.WorkspaceName, language.Text("role."+string(offer.Role))),
			language.Text("mail.invitation.validity"),
		},
		LinkLabel: language.Text("invitation.accept"), Link: s.invitationURL(string(token)),
	})
}

// Prune removes invitations a month after they expired, and with them strangers' addresses.
func (s *Service) Prune(ctx context.Context) error {
	return s.DB.With(ctx).Exec("DELETE FROM workspace_invitations WHERE expires_at < now() - interval '30 days'").Error
}
