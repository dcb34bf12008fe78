// Package mail sends coachid's own emails.
package mail

import (
	"context"
	_ "embed"
	"errors"
	"fmt"
	"html/template"
	"strings"

	gomail "github.com/wneessen/go-mail"

	"coachid/service/config"
)

//go:embed message.html
var messageHTML string

var layout = template.Must(template.New("message").Parse(messageHTML))

// Message is a short email with one link. All of it is plain text.
type Message struct {
	To, Subject     string
	Paragraphs      []string
	LinkLabel, Link string
}

// Sender delivers through one SMTP server.
type Sender struct {
	server  config.SMTP
	product string
}

// NewSender returns a sender that signs with the product's name.
func NewSender(server config.SMTP, product string) *Sender {
	return &Sender{server: server, product: product}
}

// Send delivers the message as text and as HTML.
func (s *Sender) Send(ctx context.Context, message Message) error {
	email := gomail.NewMsg()
	if email.FromFormat(s.product, s.server.From) != nil || email.To(message.To) != nil {
		return errors.New("the sender's or the recipient's address cannot be used")
	}
	email.Subject(message.Subject)
	email.SetBodyString(gomail.TypeTextPlain, strings.Join(message.Paragraphs, "\n\n")+"\n\n"+message.LinkLabel+":\n"+message.Link+"\n")
	err := email.AddAlternativeHTMLTemplate(layout, struct {
		Message
		Product string
	}{message, s.product})
	if err != nil {
		return err
	}
	client, err := s.client()
	if err != nil {
		return err
	}
	err = client.DialAndSendWithContext(ctx, email)
	if refusal, refused := errors.AsType[*gomail.SendError](err); refused {
		// The full text quotes the recipient, and errors are stored with the job.
		return fmt.Errorf("the mail server refused the message: %s, code %d %s", refusal.Reason, refusal.ErrorCode(), refusal.EnhancedStatusCode())
	}
	return err
}

// Check connects and signs in, and sends nothing.
func (s *Sender) Check(ctx context.Context) error {
	client, err := s.client()
	if err != nil {
		return err
	}
	if err := client.DialWithContext(ctx); err != nil {
		return err
	}
	return client.Close()
}

func (s *Sender) client() (*gomail.Client, error) {
	var options []gomail.Option
	authentication := gomail.SMTPAuthAutoDiscover
	switch s.server.Security {
	case "tls":
		options = append(options, gomail.WithSSL())
	case "none":
		options, authentication = append(options, gomail.WithTLSPolicy(gomail.NoTLS)), gomail.SMTPAuthPlainNoEnc
	}
	if s.server.Username != "" {
		options = append(options, gomail.WithSMTPAuth(authentication), gomail.WithUsername(s.server.Username), gomail.WithPassword(string(s.server.Password)))
	}
	return gomail.NewClient(s.server.Host, append(options, gomail.WithPort(s.server.Port))...)
}
