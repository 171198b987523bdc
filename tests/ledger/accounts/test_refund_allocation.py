"""Money that is given back goes to the kind of credit that paid, so that no better kind is gained."""


def test_a_refund_does_not_revive_lapsed_credit(ledger):
    ledger.open(credit=100, expires=True)
    ledger.spend("before the expiry", 60)
    ledger.wait(days=366)
    ledger.top_up(5, "new")
    ledger.spend("after the expiry", 2)
    assert ledger.refund("before the expiry") == 60
    assert ledger.refund("after the expiry") == 2
    assert ledger.figures("balance", "spent") == (5, 0)


def test_neither_a_refund_nor_a_session_turns_granted_credit_into_bought(ledger):
    ledger.open(credit=7)
    ledger.subscribe(100)
    ledger.turn("call", 50)
    ledger.spend("call", 10)
    ledger.spend(1, 95)
    ledger.refund(1)
    # The cap of this tiny plan takes all granted credit, and leaves what was bought.
    ledger.subscribe(1)
    assert ledger.balance() == 7
