package opcua

import (
	"cmp"
	"crypto/rand"
	"crypto/rsa"
	"crypto/x509"
	"crypto/x509/pkix"
	"math"
	"net/url"
	"testing"
	"time"

	"github.com/gopcua/opcua/id"
	"github.com/gopcua/opcua/ua"

	"github.com/markovcast/markovcast/internal/protoyaml"
	"github.com/markovcast/markovcast/internal/scada"
	"github.com/markovcast/markovcast/internal/scada/scadatest"
	"github.com/markovcast/markovcast/internal/scada/schema"
)

func TestMistakes(t *testing.T) {
	const sound = `asset: station
opcua: {endpoint: "opc.tcp://127.0.0.1:1", namespace: "urn:a", security: none}
inputs: [{component: a, tag: s=A}]
outputs: [{figure: fresh, tag: i=7}, {figure: heartbeat, tag: "ns=2;i=8"}]
`
	scadatest.Refuses(t, sound, func(message *schema.Config, source *protoyaml.Source) error {
		config, err := scada.NewConfig(message, source)
		if err != nil {
			return err
		}
		_, err = New(config)
		return err
	}, []scadatest.Mistake{
		{Old: ", security: none", New: "", Message: "needs trust_file"},
		{Old: "none", New: "none, trust_file: x", Message: "no policy or certificate would be used"},
		{Old: "none", New: "sign, policy: None", Message: "give one of"},
		{Old: "opc.tcp", New: "http", Message: "opc.tcp"},
		{Old: `namespace: "urn:a",`, New: " ", Message: "names no namespace"},
		{Old: "s=A", New: "A", Message: `:3: inputs[0].tag: "A" is no node`},
		{Old: "i=7", New: "i=4294967296", Message: "malformed"},
		{Old: "i=7", New: `"nsu=urn:a;s=A"`, Message: "already an input"},
		{Old: "heartbeat", New: "issued_at", Message: "heartbeat or valid_until"},
	})
}

func TestNamespacesAreFoundByURI(t *testing.T) {
	namespaces := make([]string, 301)
	namespaces[2], namespaces[300] = "urn:a", "urn:b;c"
	for tag, want := range map[string]string{"s=A;B": "ns=2;s=A;B", "nsu=urn:b%3Bc;i=7": "ns=300;i=7", "ns=5;i=7": "ns=5;i=7", "b=AQI=": "ns=2;b=AQI="} {
		if n := locate(tag, "urn:a", namespaces); n.fault != "" || n.id.String() != want {
			t.Errorf("%s is %v (%s), want %s", tag, n.id, n.fault, want)
		}
	}
}

func FuzzParseNode(f *testing.F) {
	f.Add("nsu=urn:a;s=A")
	f.Add("g=72962B91-FA75-4AE6-8D28-B404DC7DAF63")
	f.Fuzz(func(t *testing.T, tag string) {
		if uri, _, err := parseNode(tag, "urn:a"); err == nil && uri != "" {
			if n := locate(tag, "urn:a", []string{"", uri}); n.fault != "" || n.id.Namespace() != 1 {
				t.Errorf("%q is %v (%s)", tag, n.id, n.fault)
			}
		}
	})
}

func TestServerCertificates(t *testing.T) {
	issue := func(name string, issuer *x509.Certificate, issuerKey *rsa.PrivateKey, valid time.Duration) (*x509.Certificate, *rsa.PrivateKey) {
		key, err := rsa.GenerateKey(rand.Reader, 1024)
		scadatest.Want(t, err, "")
		template := &x509.Certificate{
			Subject: pkix.Name{CommonName: name}, NotAfter: time.Now().Add(valid), IsCA: issuer == nil, BasicConstraintsValid: true,
			DNSNames: []string{name}, URIs: []*url.URL{{Scheme: "urn", Opaque: name}},
		}
		der, err := x509.CreateCertificate(rand.Reader, template, cmp.Or(issuer, template), &key.PublicKey, cmp.Or(issuerKey, key))
		scadatest.Want(t, err, "")
		certificate, err := x509.ParseCertificate(der)
		scadatest.Want(t, err, "")
		return certificate, key
	}
	authority, key := issue("authority", nil, nil, time.Hour)
	plant, _ := issue("plant", authority, key, time.Hour)
	expired, _ := issue("plant", authority, key, -time.Hour)
	stranger, _ := issue("plant", nil, nil, time.Hour)
	for _, c := range []struct {
		shown, trusted      *x509.Certificate
		host, uri, mistrust string
	}{
		{plant, authority, "plant", "urn:plant", ""},
		{plant, plant, "alias", "urn:other", ""},
		{plant, authority, "other", "urn:plant", "not other"},
		{plant, authority, "plant", "urn:other", "application URI"},
		{expired, expired, "plant", "urn:plant", "expired"},
		{stranger, authority, "plant", "urn:plant", "unknown authority"},
		{stranger, plant, "plant", "urn:plant", "unknown authority"},
		{&x509.Certificate{}, plant, "plant", "urn:plant", "sent none"},
	} {
		_, err := verify(&ua.EndpointDescription{ServerCertificate: c.shown.Raw, Server: &ua.ApplicationDescription{ApplicationURI: c.uri}}, c.host, []*x509.Certificate{c.trusted})
		scadatest.Want(t, err, c.mistrust)
	}
}

func TestOutputsTakeTheirNodesTypes(t *testing.T) {
	instant := time.Unix(1769860800, 0)
	for _, c := range []struct {
		figure           string
		dataType         uint32
		held, data, want any
	}{
		{"lolp", id.Float, nil, 0.25, float32(0.25)},
		{"lolp", id.BaseDataType, nil, 0.25, 0.25},
		{"lolp", id.Int32, nil, 0.25, nil},
		{"lolp", id.Number, int32(0), 0.25, nil},
		{"lolp", id.Double, []float64{0}, 0.25, nil},
		{"fresh", id.Byte, nil, true, uint8(1)},
		{"fresh", id.Double, nil, false, 0.0},
		{"heartbeat", id.Int16, nil, int64(32767), int16(32767)},
		{"issued_at", id.UtcTime, nil, instant, instant},
		{"issued_at", id.String, nil, instant, "2026-01-31T12:00:00Z"},
		{"issued_at", id.UInt32, nil, instant, uint32(1769860800)},
	} {
		var n node
		var got any
		if n.prepare(c.figure, ua.MustVariant(ua.NewNumericNodeID(0, c.dataType)), ua.MustVariant(c.held)) == "" {
			got = n.convert(c.data).Value()
		}
		if got != c.want {
			t.Errorf("%+v gives %#v", c, got)
		}
	}
}

func TestWithoutAForecastANumberIsNaNAndAnAlarmStaysRaised(t *testing.T) {
	write := func(figure string, held any) *ua.DataValue {
		var n node
		n.prepare(figure, ua.MustVariant(nil), ua.MustVariant(held))
		return n.dataValue(scada.Value{Output: &schema.Output{Figure: figure}, Quality: scada.Bad}, time.Time{})
	}
	if number, alarm := write("lolp", float32(0.5)), write("alarm:a", true); !math.IsNaN(number.Value.Float()) || !alarm.Value.Bool() || !isBad(number.Status) || !isBad(alarm.Status) {
		t.Errorf("got %+v and %+v", number, alarm)
	}
}
