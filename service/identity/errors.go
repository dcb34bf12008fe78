// Package identity holds the types, value rules, permissions and error codes
// that every other package shares. It does no I/O.
package identity

import (
	"errors"
	"fmt"
	"net/http"
	"strings"
	"time"
)

// Code is the stable name of a kind of refusal.
type Code string

// The codes that callers can branch on.
const (
	InvalidRequest           Code = "INVALID_REQUEST"
	Unauthorized             Code = "UNAUTHORIZED"
	SessionRevoked           Code = "SESSION_REVOKED"
	ReauthenticationRequired Code = "REAUTHENTICATION_REQUIRED"
	RegistrationRequired     Code = "REGISTRATION_REQUIRED"
	IdentityNotVerified      Code = "COACH_IDENTITY_NOT_VERIFIED"
	UserSuspended            Code = "USER_SUSPENDED"
	UserPendingDeletion      Code = "USER_PENDING_DELETION"
	AppMismatch              Code = "APP_MISMATCH"
	Forbidden                Code = "FORBIDDEN"
	CSRFFailed               Code = "CSRF_FAILED"
	NotFound                 Code = "NOT_FOUND"
	MethodNotAllowed         Code = "METHOD_NOT_ALLOWED"
	AccountExists            Code = "ACCOUNT_EXISTS"
	TermsOutdated            Code = "TERMS_OUTDATED"
	Conflict                 Code = "CONFLICT"
	PayloadTooLarge          Code = "PAYLOAD_TOO_LARGE"
	RateLimited              Code = "RATE_LIMITED"
	Internal                 Code = "INTERNAL_ERROR"
	Unavailable              Code = "UNAVAILABLE"
)

// Status returns the HTTP status that goes with the code.
func (c Code) Status() int {
	switch c {
	case InvalidRequest:
		return http.StatusBadRequest
	case Unauthorized, SessionRevoked, ReauthenticationRequired:
		return http.StatusUnauthorized
	case RegistrationRequired, IdentityNotVerified, UserSuspended, UserPendingDeletion, AppMismatch, Forbidden, CSRFFailed:
		return http.StatusForbidden
	case NotFound:
		return http.StatusNotFound
	case MethodNotAllowed:
		return http.StatusMethodNotAllowed
	case AccountExists, TermsOutdated, Conflict:
		return http.StatusConflict
	case PayloadTooLarge:
		return http.StatusRequestEntityTooLarge
	case RateLimited:
		return http.StatusTooManyRequests
	case Unavailable:
		return http.StatusServiceUnavailable
	}
	return http.StatusInternalServerError
}

// Error is a refusal that the caller may read. Its cause is for the log alone.
type Error struct {
	Code       Code
	Detail     string
	Fields     []FieldError
	RetryAfter time.Duration
	Cause      error
	// Lasting marks an UNAVAILABLE that waiting may not cure: the dependency answered, with an error of its own.
	Lasting bool
	// Topic names the text that pages show for the refusal, and Values fill its gaps.
	Topic  string
	Values []string
}

// About gives a new error its Topic and Values.
func (e *Error) About(topic string, values ...string) *Error {
	e.Topic, e.Values = topic, values
	return e
}

// FieldError says what is wrong with one field of a request.
type FieldError struct {
	Field   string `json:"field"`
	Message string `json:"message"`
}

func (e *Error) Error() string {
	if e.Cause != nil {
		return e.Detail + " (" + e.Cause.Error() + ")"
	}
	return e.Detail
}

func (e *Error) Unwrap() error { return e.Cause }

// Refuse returns an error whose detail names the cause and the way out.
func Refuse(code Code, detail string) *Error { return &Error{Code: code, Detail: detail} }

// Outage reports that a dependency did not answer.
func Outage(dependency string, cause error) *Error {
	return &Error{Code: Unavailable, Detail: dependency + " is not answering. Try again in a moment.", RetryAfter: 5 * time.Second, Cause: cause}
}

// CodeOf returns an error's code: Internal for one that has none, and "" for nil.
func CodeOf(err error) Code {
	if err == nil {
		return ""
	}
	if refusal, ok := errors.AsType[*Error](err); ok {
		return refusal.Code
	}
	return Internal
}

// Faults collects what is wrong with a request, so that all of it is reported at once.
type Faults []FieldError

// Add records a fault, unless err is nil.
func (f *Faults) Add(field string, err error) {
	if err != nil {
		*f = append(*f, FieldError{Field: field, Message: err.Error()})
	}
}

// Check replaces a value with its canonical form, or records why it has none. It skips nil.
func (f *Faults) Check(field string, value *string, rule func(string) (string, error)) {
	if value == nil {
		return
	}
	canonical, err := rule(*value)
	f.Add(field, err)
	*value = canonical
}

// Err returns an INVALID_REQUEST error, or nil when there are no faults.
func (f Faults) Err() error {
	if len(f) == 0 {
		return nil
	}
	sentences := make([]string, len(f))
	for i, fault := range f {
		sentences[i] = fmt.Sprintf("%s %s.", fault.Field, fault.Message)
	}
	return &Error{Code: InvalidRequest, Detail: strings.Join(sentences, " "), Fields: f}
}

// Invalid returns an INVALID_REQUEST error for one field.
func Invalid(field, message string) error { return Faults{{Field: field, Message: message}}.Err() }
