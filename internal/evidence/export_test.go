package evidence_test

import (
	"bytes"
	"encoding/hex"
	"os"
	"slices"
	"strings"
	"testing"

	"racsd/internal/evidence"
	"racsd/internal/identity"
	"racsd/internal/proto"
)

var provable = []proto.Offence{proto.Flooding, proto.Delay, proto.Collusion, proto.Concealment, proto.Slander}

func TestEveryByteOfAProofMatters(t *testing.T) {
	for _, offence := range provable {
		t.Run(offence.String(), func(t *testing.T) {
			file := evidence.Export(network, allegationOf(offence))
			if got, verdict, err := evidence.OpenExport(file); err != nil || got != network || verdict.Offence != offence {
				t.Fatalf("got %+v, %+v, %v", got, verdict, err)
			}
			refuse := func(how string, at int, changed []byte) {
				if _, verdict, err := evidence.OpenExport(changed); err == nil {
					t.Errorf("%s at byte %d, it still shows %s", how, at, verdict.Offence)
				}
			}
			for i := range file {
				for _, mask := range []byte{0x01, 0x80} {
					changed := bytes.Clone(file)
					changed[i] ^= mask
					refuse("changed", i, changed)
				}
				refuse("cut", i, file[:i])
			}
			refuse("lengthened", len(file), append(file, 0))
		})
	}
}

func TestProofCarriesItsAuthority(t *testing.T) {
	closed := network
	closed.Authority = bystander.key()
	allegation := accuser.on(closed).allege(proto.Collusion, chargeOf(accused.on(closed).collusion()))
	if got, verdict, err := evidence.OpenExport(evidence.Export(closed, allegation)); err != nil || got != closed || verdict.Culprit != accused.key() {
		t.Errorf("got %+v, %+v, %v", got, verdict, err)
	}
	if _, _, err := evidence.OpenExport(evidence.Export(network, allegation)); err == nil {
		t.Error("the proof holds without its authority")
	}
}

func TestLinkBreakageIsNoProof(t *testing.T) {
	allegation := allegationOf(proto.LinkBreakage)
	if verdict, err := judge(allegation); err != nil || verdict.Convicts() {
		t.Errorf("got %+v, %v", verdict, err)
	}
	if _, verdict, err := evidence.OpenExport(evidence.Export(network, allegation)); err == nil {
		t.Errorf("its export shows %+v", verdict)
	}
}

// Nodes that disagreed on one of these would convict each other. If this test fails, the change
// needs a new wire version; the vectors are never made again.
func TestVerdictsOfWireVersion1(t *testing.T) {
	text, err := os.ReadFile("testdata/version1.txt")
	if err != nil {
		t.Fatal(err)
	}
	var seen []string
	for line := range strings.Lines(string(text)) {
		if strings.HasPrefix(line, "#") {
			continue
		}
		fields := strings.Fields(line)
		name, outcome, culprit := fields[0], fields[1], fields[2]
		file, err := hex.DecodeString(fields[3])
		if err != nil {
			t.Fatal(err)
		}
		allegation, ok := bytes.CutPrefix(file, evidence.Export(network, nil))
		if !ok {
			t.Fatalf("%s: a proof file no longer begins as it did", name)
		}
		got, by := "none", "-"
		if verdict, err := evidence.Judge(network, identity.Ed25519{}, allegation); err == nil {
			got, by = verdict.Offence.String(), hex.EncodeToString(verdict.Culprit[:])
		}
		if got != outcome || by != culprit {
			t.Errorf("%s: got %s by %s, want %s by %s", name, got, by, outcome, culprit)
		}
		seen = append(seen, outcome)
	}
	for offence := proto.LinkBreakage; offence <= proto.Slander; offence++ {
		if !slices.Contains(seen, offence.String()) {
			t.Errorf("no vector ends in %s", offence)
		}
	}
}

func FuzzOpenExport(f *testing.F) {
	var genuine [][]byte
	for _, offence := range provable {
		genuine = append(genuine, evidence.Export(network, allegationOf(offence)))
		f.Add(genuine[len(genuine)-1])
	}
	f.Fuzz(func(t *testing.T, file []byte) {
		_, verdict, err := evidence.OpenExport(file)
		if err != nil {
			return
		}
		// Anyone can sign for a key of small order, so only our own parties' signatures are scarce.
		ours := verdict.Culprit == accused.key() || verdict.Culprit == accuser.key()
		if !verdict.Convicts() || (ours && !slices.ContainsFunc(genuine, func(g []byte) bool { return bytes.Equal(g, file) })) {
			t.Fatalf("a file that nobody signed shows %+v", verdict)
		}
	})
}
