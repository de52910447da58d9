def test_every_public_name_exists():
    import cachopt as package
    from cachopt import model, operators, optimizers, report, study

    for module in (package, model, operators, optimizers, report, study):
        assert all(getattr(module, name) for name in module.__all__)
