package opcua

import (
	"cmp"
	"context"
	"crypto/rsa"
	"crypto/sha256"
	"crypto/tls"
	"crypto/x509"
	"encoding/pem"
	"errors"
	"fmt"
	"io"
	"net/url"
	"os"
	"slices"
	"strings"

	"github.com/gopcua/opcua"
	"github.com/gopcua/opcua/ua"
	"github.com/gopcua/opcua/uasc"

	"github.com/markovcast/markovcast/internal/scada"
	"github.com/markovcast/markovcast/internal/scada/schema"
)

// policies go from the strongest. The deprecated ones, at the end, are used only if the config names one.
var policies = []string{"Aes256_Sha256_RsaPss", "Aes128_Sha256_RsaOaep", "Basic256Sha256", "Basic256", "Basic128Rsa15"}

const currentPolicies = 3

var modes = map[schema.Security]ua.MessageSecurityMode{
	schema.Security_SECURITY_SIGN_AND_ENCRYPT: ua.MessageSecurityModeSignAndEncrypt,
	schema.Security_SECURITY_SIGN:             ua.MessageSecurityModeSign,
	schema.Security_SECURITY_NONE:             ua.MessageSecurityModeNone,
}

func (a *Adapter) secure() bool { return a.settings.Security != schema.Security_SECURITY_NONE }

func (a *Adapter) checkSecurity(f *scada.Faults) {
	s := a.settings
	switch {
	case !a.secure() && s.Policy+s.TrustFile+s.CertificateFile+s.KeyFile != "":
		f.Add("opcua.security", "is none, so no policy or certificate would be used; remove them, or this line")
	case !a.secure():
	case s.Policy != "" && !slices.Contains(policies, s.Policy):
		f.Add("opcua.policy", "give one of %s", strings.Join(policies, ", "))
	case s.TrustFile == "" || s.CertificateFile == "" || s.KeyFile == "":
		f.Add("opcua", "a secure session needs trust_file, certificate_file and key_file; or else set security: none")
	default:
		if _, err := readCertificates(a.config.Path(s.TrustFile)); err != nil {
			f.Add("opcua.trust_file", "%v", err)
		}
		if _, _, err := a.identity(); err != nil {
			f.Add("opcua.certificate_file", "%v", err)
		}
	}
}

// readPEM also takes DER, in which OPC UA tools keep certificates and keys.
func readPEM(path, kind string) ([]byte, error) {
	data, err := os.ReadFile(path)
	if block, _ := pem.Decode(data); block == nil {
		data = pem.EncodeToMemory(&pem.Block{Type: kind, Bytes: data})
	}
	return data, err
}

func readCertificates(path string) ([]*x509.Certificate, error) {
	rest, err := readPEM(path, "CERTIFICATE")
	if err != nil {
		return nil, err
	}
	var der []byte
	for block, rest := pem.Decode(rest); block != nil; block, rest = pem.Decode(rest) {
		if block.Type == "CERTIFICATE" {
			der = append(der, block.Bytes...)
		}
	}
	certificates, err := x509.ParseCertificates(der)
	if err != nil || len(certificates) == 0 {
		return nil, fmt.Errorf("%s: %w", path, cmp.Or(err, errors.New("it holds no certificate")))
	}
	return certificates, nil
}

// identity reads the bridge's own certificate, for each connection so that renewing it needs no restart.
func (a *Adapter) identity() (*x509.Certificate, *rsa.PrivateKey, error) {
	certificate, certificateErr := readPEM(a.config.Path(a.settings.CertificateFile), "CERTIFICATE")
	key, keyErr := readPEM(a.config.Path(a.settings.KeyFile), "PRIVATE KEY")
	pair, err := tls.X509KeyPair(certificate, key)
	if err = cmp.Or(certificateErr, keyErr, err); err != nil {
		return nil, nil, err
	}
	private, ok := pair.PrivateKey.(*rsa.PrivateKey)
	if !ok || len(pair.Leaf.URIs) == 0 {
		return nil, nil, errors.New("OPC UA needs an RSA certificate with a URI among its subject's alternative names")
	}
	return pair.Leaf, private, nil
}

// verify returns the server's certificate if it is itself trusted, or if a trusted authority made it
// for this host and application.
func verify(endpoint *ua.EndpointDescription, host string, trusted []*x509.Certificate) (*x509.Certificate, error) {
	chain, err := x509.ParseCertificates(endpoint.ServerCertificate)
	if err != nil || len(chain) == 0 {
		return nil, fmt.Errorf("the server's certificate cannot be read: %w", cmp.Or(err, errors.New("it sent none")))
	}
	leaf := chain[0]
	options := x509.VerifyOptions{Roots: x509.NewCertPool(), Intermediates: x509.NewCertPool()}
	for _, each := range trusted {
		options.Roots.AddCert(each)
	}
	for _, each := range chain[1:] {
		options.Intermediates.AddCert(each)
	}
	if slices.ContainsFunc(trusted, leaf.Equal) {
		options.KeyUsages = []x509.ExtKeyUsage{x509.ExtKeyUsageAny}
	} else if options.DNSName = host; endpoint.Server == nil ||
		!slices.ContainsFunc(leaf.URIs, func(uri *url.URL) bool { return uri.String() == endpoint.Server.ApplicationURI }) {
		err = errors.New("it does not name the server's application URI")
	}
	if _, isRSA := leaf.PublicKey.(*rsa.PublicKey); !isRSA {
		err = errors.New("its key is not RSA")
	}
	_, chainErr := leaf.Verify(options)
	if err = cmp.Or(chainErr, err); err != nil {
		return nil, fmt.Errorf("the server's certificate (%s, SHA-256 %X) is not trusted: %w", leaf.Subject, sha256.Sum256(leaf.Raw), err)
	}
	return leaf, nil
}

// choose never falls back to less security than the config asks for.
func (a *Adapter) choose(endpoints []*ua.EndpointDescription) (*ua.EndpointDescription, error) {
	wanted := policies[:currentPolicies]
	if !a.secure() || a.settings.Policy != "" {
		wanted = []string{cmp.Or(a.settings.Policy, "None")}
	}
	for _, policy := range wanted {
		for _, e := range endpoints {
			if e.SecurityMode == modes[a.settings.Security] && e.SecurityPolicyURI == ua.SecurityPolicyURIPrefix+policy {
				return e, nil
			}
		}
	}
	var offered []string
	for _, e := range endpoints {
		offered = append(offered, strings.TrimPrefix(e.SecurityMode.String(), "MessageSecurityMode")+" with "+strings.TrimPrefix(e.SecurityPolicyURI, ua.SecurityPolicyURIPrefix))
	}
	return nil, a.config.Fault("opcua.security", "the server offers only %s", cmp.Or(strings.Join(offered, ", "), "an empty list of endpoints"))
}

// connect opens a session at the config's address. The one that the server gives for itself is often
// of no use from outside.
func (a *Adapter) connect(ctx context.Context) (*opcua.Client, error) {
	ctx, cancel := context.WithTimeout(ctx, 3*requestTimeout)
	defer cancel()
	discovery, err := a.dial(ctx)
	if err != nil {
		return nil, err
	}
	offer, err := discovery.GetEndpoints(ctx)
	if _ = discovery.Close(ctx); err != nil {
		return nil, err
	}
	endpoint, err := a.choose(offer.Endpoints)
	if err != nil {
		return nil, err
	}
	session, err := a.sessionConfig(endpoint)
	if err != nil {
		return nil, err
	}
	var options []opcua.Option
	if a.secure() {
		if options, err = a.secureOptions(endpoint, session); err != nil {
			return nil, err
		}
	}
	c, err := a.dial(ctx, options...)
	if err != nil {
		return nil, a.explain(err)
	}
	created, err := c.CreateSession(ctx, session)
	if err == nil && created == nil { // this is how gopcua says so
		err = errors.New("the server's signature of the session could not be verified")
	} else if err == nil {
		err = c.ActivateSession(ctx, created)
	}
	if err != nil {
		_ = c.Close(ctx)
		return nil, a.explain(err)
	}
	return c, nil
}

// dial opens a secure channel. gopcua's handshake heeds a deadline but no cancellation, so a stop
// leaves it to run out alone.
func (a *Adapter) dial(ctx context.Context, options ...opcua.Option) (*opcua.Client, error) {
	c, err := opcua.NewClient(a.settings.Endpoint, append(options, opcua.AutoReconnect(false), opcua.RequestTimeout(sessionTimeout))...)
	if err != nil {
		return nil, err
	}
	ctx, cancel := context.WithTimeout(ctx, requestTimeout)
	defer cancel()
	dialed := make(chan error)
	go func() {
		select {
		case dialed <- c.Dial(ctx):
		case <-ctx.Done():
			_ = c.Close(ctx)
		}
	}()
	select {
	case err := <-dialed:
		return c, err
	case <-ctx.Done():
		return nil, fmt.Errorf("%s does not answer: %w", a.settings.Endpoint, ctx.Err())
	}
}

func (a *Adapter) secureOptions(endpoint *ua.EndpointDescription, session *uasc.SessionConfig) ([]opcua.Option, error) {
	trusted, err := readCertificates(a.config.Path(a.settings.TrustFile))
	var remote *x509.Certificate
	if err == nil {
		remote, err = verify(endpoint, a.address.Hostname(), trusted)
	}
	if err != nil {
		return nil, a.config.Fault("opcua.trust_file", "%v", err)
	}
	own, key, err := a.identity()
	if err != nil {
		return nil, a.config.Fault("opcua.certificate_file", "%v", err)
	}
	session.ClientDescription.ApplicationURI, endpoint.ServerCertificate = own.URIs[0].String(), remote.Raw
	return []opcua.Option{opcua.SecurityFromEndpoint(endpoint, ua.UserTokenTypeAnonymous), opcua.Certificate(own.Raw), opcua.PrivateKey(key)}, nil
}

func (a *Adapter) sessionConfig(endpoint *ua.EndpointDescription) (session *uasc.SessionConfig, err error) {
	session = opcua.DefaultSessionConfig()
	session.SessionName, session.SessionTimeout = "markovcast", sessionTimeout
	session.ClientDescription.ApplicationName = ua.NewLocalizedText("Markovcast bridge")
	session.ClientDescription.ApplicationURI, session.ClientDescription.ProductURI = "urn:markovcast:bridge", "urn:markovcast"
	login := a.settings.Login
	for _, token := range endpoint.UserIdentityTokens {
		if login == nil && token.TokenType == ua.UserTokenTypeAnonymous {
			session.UserIdentityToken = &ua.AnonymousIdentityToken{PolicyID: token.PolicyID}
			return session, nil
		} else if login != nil && token.TokenType == ua.UserTokenTypeUserName {
			session.UserIdentityToken = &ua.UserNameIdentityToken{PolicyID: token.PolicyID, UserName: login.Username}
			session.AuthPolicyURI = token.SecurityPolicyURI
			session.AuthPassword, err = a.password()
			return session, err
		}
	}
	if login == nil {
		return nil, a.config.Fault("opcua.login", "the server takes no anonymous sessions; give a login")
	}
	return nil, a.config.Fault("opcua.login", "the server takes no user names")
}

// explain turns the server's refusals into faults of the config.
func (a *Adapter) explain(err error) error {
	if errors.Is(err, io.EOF) && a.secure() { // gopcua loses the reason that a server gives as it hangs up
		return errors.New("the server closed the secure channel; check that the bridge's certificate is on its trust list")
	}
	var code ua.StatusCode
	if !errors.As(err, &code) {
		return err
	}
	switch name := statusName(code); {
	case code == ua.StatusBadUserAccessDenied || strings.HasPrefix(name, "BadIdentityToken"):
		return a.config.Fault("opcua.login", "the server refuses the login: %s", name)
	case code == ua.StatusBadSecurityChecksFailed || strings.HasPrefix(name, "BadCertificate"):
		return a.config.Fault("opcua.certificate_file", "the server refuses the bridge's certificate (%s); add it to the server's trust list", name)
	}
	return err
}
