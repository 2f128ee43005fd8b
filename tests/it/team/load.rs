//! Many clients at once. `cargo bench -- crowd` measures the server's memory under the same load.

use packhorse::{Address, Credentials, Import, OpenOptions, Pull, Push, Settings};

use crate::support::Sandbox;

#[test]
fn sixty_four_clients_push_and_pull_at_once_and_lose_nothing() {
    const CLIENTS: usize = 64;
    let sandbox = Sandbox::with_lab("");
    sandbox.import("survey", "shared");
    let credentials = Credentials::new().token(sandbox.token("write"));
    let server = sandbox.serve("lab");
    let origin = Address::Http(server.url.clone());
    let options = OpenOptions::new().sync(false).timeout(std::time::Duration::from_mins(5));
    let client = |number: usize| {
        let root = sandbox.path(&format!("client{number}"));
        let repository = options
            .init_with_private_origin(root, Settings::default(), &origin, &credentials)
            .unwrap();
        sandbox.write(format!("data{number}/own"), number.to_string().repeat(200_000));
        sandbox.write(format!("data{number}/common"), "the same everywhere");
        repository.import(&Import::new("work", sandbox.path(&format!("data{number}")))).unwrap();
        assert_eq!(
            repository.push(&Push::all("origin")).unwrap().complete().unwrap().packets.len(),
            1
        );
        let pulled =
            repository.pull(&Pull::matching("name == 'survey' || latest()".parse().unwrap()));
        assert!(!pulled.unwrap().complete().unwrap().packets.is_empty());
    };
    std::thread::scope(|scope| {
        (0..CLIENTS).for_each(|number| drop(scope.spawn(move || client(number))));
    });

    assert_eq!(sandbox.json("verify")["packets"], CLIENTS + 1);
    assert_eq!((sandbox.debris("lab"), server.log()), (vec![], vec![]));
}
