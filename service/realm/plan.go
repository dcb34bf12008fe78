package realm

import (
	"context"
	"fmt"
	"strconv"
	"strings"

	"coachid/service/config"
	"coachid/service/keycloak"
)

// Action is what a change does to its resource.
type Action string

// The actions of a plan.
const (
	Create Action = "create"
	Update Action = "update"
	Remove Action = "remove"
)

// Change is one step from the live realm to the wanted one.
type Change struct {
	Action   Action       `json:"action"`
	Resource string       `json:"resource"`
	Fields   []Difference `json:"fields,omitempty"`
}

// Title is the change's first line in a plan.
func (c Change) Title() string {
	name := strconv.Quote(c.Resource)
	return map[Action]string{Create: "+ ", Update: "~ ", Remove: "- "}[c.Action] + name[1:len(name)-1]
}

// Plan is every change, in the order in which they are made.
type Plan []Change

func (p Plan) String() string {
	var text strings.Builder
	for _, change := range p {
		text.WriteString(change.Title() + "\n")
		for _, field := range change.Fields {
			fmt.Fprintf(&text, "    %s: %s -> %s\n", field.Field, field.Live, field.Wanted)
		}
	}
	return text.String()
}

// Options tune ApplyWith.
type Options struct {
	// ResendSecrets also writes the secrets that Keycloak does not show, in case someone changed them there.
	ResendSecrets bool
	// Progress, if set, hears of each change before it is made.
	Progress func(Change)
}

// Compare returns what Apply would do, and changes nothing. It needs the master realm's admin.
func Compare(ctx context.Context, settings *config.Settings) (Plan, error) {
	document, err := Definition(settings)
	if err != nil {
		return nil, err
	}
	preview := walk{admin: keycloak.NewAdmin(settings.Keycloak), preview: true}
	return preview.run(ctx, arrange(document))
}

// Apply creates the realm, or makes the live one match. It needs the master realm's admin.
func Apply(ctx context.Context, settings *config.Settings) error {
	return ApplyWith(ctx, settings, Options{})
}

// ApplyWith is Apply with options. It succeeds only after a pass that finds nothing left to do.
func ApplyWith(ctx context.Context, settings *config.Settings, options Options) error {
	document, err := Definition(settings)
	if err != nil {
		return err
	}
	admin, wanted := keycloak.NewAdmin(settings.Keycloak), arrange(document)
	var left Plan
	// One change can wait for a later one: a scope cannot become optional while it is a default.
	for _, pass := range []walk{{options: options}, {options: Options{Progress: options.Progress}}, {preview: true}} {
		pass.admin = admin
		if left, err = pass.run(ctx, wanted); err != nil || len(left) == 0 {
			return err
		}
	}
	return fmt.Errorf("these were sent, but Keycloak does not keep them as declared:\n%s", left)
}

func (w *walk) run(ctx context.Context, wanted Object) (Plan, error) {
	w.plan, w.replies = Plan{}, map[string][]Object{}
	err := w.converge(ctx, realmKind, Object{realmKind.field: wanted}, place{owners: map[string]Object{}})
	return w.plan, err
}
