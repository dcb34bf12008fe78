package api

import (
	"bytes"
	"encoding/json"
	"errors"
	"io"
	"net/http"
	"regexp"
	"strings"
	"unicode/utf8"

	"github.com/danielgtaylor/huma/v2"
	"golang.org/x/text/encoding/unicode"
	"golang.org/x/text/transform"

	"coachid/service/gate"
	"coachid/service/identity"
)

// normalise hands huma plain JSON, however the body was saved or labelled. No body is an empty object.
func normalise(r *gate.Request) error {
	text, _, err := transform.Bytes(unicode.BOMOverride(transform.Nop), r.Body)
	if err != nil || !utf8.Valid(text) {
		return identity.Refuse(identity.InvalidRequest, "The body is not Unicode text. Send it as UTF-8.")
	}
	if form := r.Form(); form != nil {
		fields := map[string]string{}
		for name := range form {
			fields[name] = form.Get(name)
		}
		text, _ = json.Marshal(fields)
	}
	if text = bytes.TrimSpace(text); len(text) == 0 {
		text = []byte("{}")
	}
	if text[0] != '{' || !json.Valid(text) {
		return identity.Refuse(identity.InvalidRequest, "The body is not one JSON object.")
	}
	r.Request.Body = io.NopCloser(bytes.NewReader(text))
	r.Request.Header.Set("Content-Type", "application/json")
	return nil
}

// problem is a gate.Problem that huma can write.
type problem struct{ gate.Problem }

func (p *problem) Error() string           { return p.Detail }
func (p *problem) GetStatus() int          { return p.Status }
func (*problem) ContentType(string) string { return gate.ProblemType }

var missingProperty = regexp.MustCompile(`^expected required property (\S+) to be present`)

// Huma reports what does not fit a route's types through this variable.
func init() {
	huma.NewError = func(status int, _ string, causes ...error) huma.StatusError {
		if status >= http.StatusInternalServerError {
			return &problem{*gate.ProblemOf(gate.Classify(errors.Join(causes...)))}
		}
		var faults identity.Faults
		for _, cause := range causes {
			if detail, ok := errors.AsType[*huma.ErrorDetail](cause); ok {
				faults = append(faults, fieldError(detail))
			}
		}
		refusal := identity.Refuse(identity.InvalidRequest, "The request does not fit this route. See /openapi.json.")
		if faults != nil {
			refusal = gate.Classify(faults[:min(len(faults), 20)].Err())
		}
		return &problem{*gate.ProblemOf(refusal)}
	}
}

func fieldError(detail *huma.ErrorDetail) identity.FieldError {
	if missing := missingProperty.FindStringSubmatch(detail.Message); missing != nil {
		return identity.FieldError{Field: missing[1], Message: "is required"}
	}
	_, field, isField := strings.Cut(detail.Location, ".")
	if !isField {
		return identity.FieldError{Field: "body", Message: "does not fit this route"}
	}
	return identity.FieldError{Field: field, Message: "is not valid: " + detail.Message}
}
