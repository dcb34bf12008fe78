package workspace

import (
	"context"

	"gorm.io/gorm"

	"coachid/service/audit"
	"coachid/service/identity"
	"coachid/service/outbox"
	"coachid/service/postgres"
	"coachid/service/secret"
)

// Offer is an open invitation as the holder of its token sees it.
type Offer struct {
	Invitation
	WorkspaceID, WorkspaceName string
	WorkspaceStatus            identity.WorkspaceStatus
	InviterName, InviterLocale string
	InviterRole                identity.WorkspaceRole
	OwnerStatus                identity.Status
}

var errNoOffer = identity.Refuse(identity.NotFound, "This invitation is unknown, used, withdrawn or expired. Ask for a new one.").About("no_invitation")

// findOffer counts an invitation as withdrawn once its sender could no longer make it.
func findOffer(db *gorm.DB, token string) (Offer, error) {
	offer, err := postgres.One[Offer](db.Raw(`
		SELECT i.*, w.name AS workspace_name, w.status AS workspace_status, owner.status AS owner_status,
			inviter.display_name AS inviter_name, inviter.locale AS inviter_locale, m.role AS inviter_role
		FROM workspace_invitations i JOIN coach_workspaces w ON w.id = i.workspace_id JOIN users owner ON owner.id = w.owner_id
		JOIN users inviter ON inviter.id = i.invited_by AND inviter.status = 'ACTIVE'
		JOIN workspace_memberships m ON m.workspace_id = w.id AND m.user_id = inviter.id AND m.status = 'ACTIVE'
		WHERE i.token_hash = ? AND `+isOpen, secret.Digest(identity.Trim(token))))
	if err != nil {
		return Offer{}, err
	}
	if offer == nil || !offer.InviterRole.Can(identity.InviteMembers) || !offer.InviterRole.Outranks(offer.Role) {
		return Offer{}, errNoOffer
	}
	return *offer, nil
}

// Offer returns the open invitation that a token stands for.
func (s *Service) Offer(ctx context.Context, token string) (Offer, error) {
	return findOffer(s.DB.With(ctx), token)
}

// IsFor reports whether the invitation went to an email or a phone that the caller has verified.
func (o Offer) IsFor(claims identity.Claims) bool {
	return (o.Email != nil && *o.Email == claims.Email) || (o.Phone != nil && *o.Phone == claims.Phone)
}

// Claim returns an invitation that the caller may accept, and keeps it so until the transaction ends.
func (s *Service) Claim(tx *postgres.Tx, claims identity.Claims, token string) (Offer, error) {
	offer, err := findOffer(tx.DB, token)
	if err == nil {
		err = lock(tx, offer.WorkspaceID)
	}
	if err == nil {
		offer, err = findOffer(tx.DB, token)
	}
	switch {
	case err != nil:
		return offer, err
	case !offer.IsFor(claims):
		return offer, identity.Refuse(identity.Forbidden, "This invitation is for another email address or phone number. Sign in with the one that was invited.").About("not_invited")
	case offer.OwnerStatus != identity.Active:
		return offer, identity.Refuse(identity.Conflict, "This workspace takes no new members at present.").About("closed")
	}
	return offer, requireActive(offer.WorkspaceStatus)
}

// Join uses up a claimed invitation and makes the user a member.
func (s *Service) Join(tx *postgres.Tx, offer Offer, userID string) error {
	err := tx.Exec("INSERT INTO workspace_memberships (workspace_id, user_id, role) VALUES (?, ?, ?)", offer.WorkspaceID, userID, offer.Role).Error
	if postgres.IsDuplicate(err) {
		return identity.Refuse(identity.Conflict, "You are a member of this workspace already.").About("joined_already")
	} else if err != nil {
		return err
	}
	if err := tx.Exec("UPDATE workspace_invitations SET accepted_by = ?, accepted_at = ? WHERE id = ?", userID, tx.Now, offer.ID).Error; err != nil {
		return err
	}
	asClient := offer.Role == identity.WorkspaceClient
	if asClient {
		if err := s.roles.Grant(tx, userID, identity.Client); err != nil {
			return err
		}
	}
	if err := activate(tx.DB, userID, offer.WorkspaceID, asClient); err != nil {
		return err
	}
	return s.announceMember(tx, outbox.MemberJoined, audit.MemberJoined, audit.Actor{UserID: userID}, offer.WorkspaceID, userID, offer.Role)
}
