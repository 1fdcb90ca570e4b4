//! The stored form.

use jetstep_expr::*;

use crate::parse;

fn load(json: &str, own: &[Function]) -> Result<Dag, LoadError> {
    serde_json::from_str::<StoredDag>(json).unwrap().load(own)
}

#[test]
fn every_kind_of_node_survives() {
    let terms =
        [parse("-x*pi/1e-400 - atan2(x, y)^0.1234567890123456789012"), parse("abs(x + 1)"), f64::NAN.into()];
    let dag = Dag::new(&[terms.iter().sum(), parse("kepE(x, t)")]);
    assert_eq!(load(&serde_json::to_string(&dag.store()).unwrap(), &[]), Ok(dag));
}

#[test]
fn a_users_function_is_found_by_name_and_never_taken_for_a_built_in() {
    let own = || Function::from_f64("sin", 1, |u| u[0], |_, _| Slope::new([1]));
    let (first, second) = (own(), own());
    let dag = Dag::new(&[first.call([sin(1)]).unwrap()]);
    assert_eq!(dag.store().load(&[]), Err(LoadError::MissingFunction("sin".into())));
    assert_eq!(dag.store().load(std::slice::from_ref(&first)), Ok(dag));

    let both = Dag::new(&[first.call([1]).unwrap(), second.call([1]).unwrap()]);
    assert_eq!(both.store().load(&[first]), Err(LoadError::AmbiguousFunction("sin".into())));
}

#[test]
fn the_format_is_fixed_and_damage_is_refused() {
    let json = r#"{"functions":[{"Builtin":"exp"}],"nodes":[{"Number":"2.5"},{"Call":[0,[0]]}],"roots":[1]}"#;
    assert_eq!(load(json, &[]).unwrap().to_exprs(), [exp(2.5)]);
    for (good, bad, complaint) in [
        ("exp", "zeta", "`zeta`"),
        ("2.5", "2,5", "number"),
        ("[0,[0]]", "[1,[0]]", "function is missing"),
        ("[0,[0]]", "[0,[1]]", "before its operand"),
        ("[0,[0]]", "[0,[]]", "takes 1"),
        ("[1]", "[2]", "expression is missing"),
    ] {
        let error = load(&json.replace(good, bad), &[]).unwrap_err();
        assert!(error.to_string().contains(complaint), "{error}");
    }
}
