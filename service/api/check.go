package api

import (
	"errors"
	"net/url"
	"strings"

	"coachid/service/gate"
	"coachid/service/identity"
)

func (a *API) addCheck() {
	op := operation{get, prefix + "/auth/check", noContent, "check", "Forward-auth: who is calling, and may they act in this workspace?",
		gate.Access{Who: gate.Users, Keys: true, Forwarded: true}}
	described := a.document(op, "workspace", "A workspace's id; by default the active one.", "minRole", "The least workspace role.", "role", "An app role.")
	described.Description = "Answers with X-User-Id, X-Pseudonym-Id, X-User-Roles, X-Workspace-Id and X-Workspace-Role."
	a.raw(op, described, check)
}

// demand is what a proxy asks of the caller. Blank parts ask nothing.
type demand struct {
	workspace string
	minRole   identity.WorkspaceRole
	role      identity.Role
}

var demandNames = map[string]string{"workspace": "workspace", "minrole": "minRole", "role": "role"}

// parseDemand is strict, because a part that went unread would let everyone through.
func parseDemand(rawQuery string) (wanted demand, err error) {
	query, err := url.ParseQuery(rawQuery)
	if err != nil {
		return wanted, identity.Invalid("query", "is not well formed")
	}
	var faults identity.Faults
	// Some proxies append the original request's query, so only near misses of our names are refused.
	for name, values := range query {
		meant := demandNames[strings.ToLower(strings.NewReplacer("_", "", "-", "").Replace(name))]
		if meant != "" && (name != meant || len(values) > 1) {
			faults.Add(meant, errors.New("must be given once, and spelt so"))
		}
	}
	wanted.workspace = strings.ToLower(identity.Trim(query.Get("workspace")))
	if text := query.Get("minRole"); text != "" {
		wanted.minRole, err = identity.ParseWorkspaceRole(text)
		faults.Add("minRole", err)
	}
	if text := query.Get("role"); text != "" {
		wanted.role, err = identity.ParseRole(text)
		faults.Add("role", err)
	}
	return wanted, faults.Err()
}

func check(r *gate.Request) error {
	wanted, err := parseDemand(r.Request.URL.RawQuery)
	if err != nil {
		return err
	}
	caller, workspace := r.Caller, r.Caller.Workspace
	if workspace != nil && workspace.Status != identity.WorkspaceActive {
		workspace = nil
	}
	switch {
	case wanted.role != "" && !caller.Roles.Has(wanted.role):
		return identity.Refuse(identity.Forbidden, "This needs the role "+string(wanted.role)+".")
	case wanted.workspace != "" && (workspace == nil || workspace.ID != wanted.workspace):
		return identity.Refuse(identity.Forbidden, "You are not in this workspace, or it is not active.")
	case wanted.minRole != "" && (workspace == nil || wanted.minRole.Outranks(workspace.Role)):
		return identity.Refuse(identity.Forbidden, "This needs at least the role "+string(wanted.minRole)+" in an active workspace.")
	}
	header := r.Writer.Header()
	if caller.User != nil {
		header.Set("X-User-Id", caller.User.ID)
		header.Set("X-Pseudonym-Id", caller.User.PseudonymID)
		header.Set("X-User-Roles", caller.Roles.String())
	}
	if workspace != nil {
		header.Set("X-Workspace-Id", workspace.ID)
		header.Set("X-Workspace-Role", string(workspace.Role))
	}
	r.Status(noContent)
	return nil
}
