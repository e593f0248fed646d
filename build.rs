//! Compiles the `.proto` files with protox, so that building needs no `protoc`.

use std::path::PathBuf;
use std::{env, fs};

use prost::Message;
use prost_build::Config;

type Result<T> = std::result::Result<T, Box<dyn std::error::Error>>;

fn main() -> Result<()> {
    generate("released/proto", "released", Config::new())?;
    let mut growing = Config::new();
    growing.type_attribute(".", "#[non_exhaustive]");
    let code = generate("proto", ".", growing)?;
    fs::write(&code, without_brittle_promises(&fs::read_to_string(&code)?)?)?;
    Ok(())
}

/// Writes code and descriptors to the folder `name` of `OUT_DIR`, and gives the code's path.
fn generate(protos: &str, name: &str, mut config: Config) -> Result<PathBuf> {
    println!("cargo:rerun-if-changed={protos}");
    let descriptors = protox::compile(["ptpn/v1/planner.proto"], [protos])?;
    let out = PathBuf::from(env::var("OUT_DIR")?).join(name);
    fs::create_dir_all(&out)?;
    fs::write(out.join("descriptors.bin"), descriptors.encode_to_vec())?;
    #[cfg(feature = "grpc")]
    config.service_generator(tonic_prost_build::configure().service_generator());
    // Sorted maps make a plan's encoding, and so its id, independent of the order of its keys.
    config.btree_map(["."]).out_dir(&out).compile_fds(descriptors)?;
    Ok(out.join("ptpn.v1.rs"))
}

/// Withholds what growth would break, for which the generators have no option: a new RPC breaks
/// whoever implements the server's trait, and a new field can cost a message `Copy`, `Eq` or `Hash`.
fn without_brittle_promises(code: &str) -> Result<String> {
    const SERVER: &str = "pub mod planner_service_server";
    if cfg!(feature = "grpc") && !code.contains(SERVER) {
        return Err(format!("the generated code has no `{SERVER}`").into());
    }
    let mut code = code.replace(SERVER, "pub(crate) mod planner_service_server");
    for kind in ["Message", "Oneof"] {
        for traits in ["Copy, PartialEq, Eq, Hash", "Copy, PartialEq", "PartialEq, Eq, Hash"] {
            let derive = |traits| format!("Clone, {traits}, ::prost::{kind}");
            code = code.replace(&derive(traits), &derive("PartialEq"));
        }
    }
    Ok(code)
}
