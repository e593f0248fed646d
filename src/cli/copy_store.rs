//! `ptpn copy-store`.

use std::io::Write;

use super::error::{Error, Exit};
use super::store_flags::{PasswordArgs, describe};
use crate::store::{self, Location};

#[derive(clap::Args)]
pub struct CopyStoreArgs {
    /// The SQLite file to read
    #[arg(value_name = "PATH")]
    from: String,
    /// The postgres:// URL to write to. Plans that it has already are kept
    #[arg(value_name = "URL")]
    to: String,
    #[command(flatten)]
    password: PasswordArgs,
}

pub fn run(args: CopyStoreArgs) -> Result<Exit, Error> {
    let from = args.password.locate("PATH", &args.from)?;
    let to = args.password.locate("URL", &args.to)?;
    let (Location::Sqlite(path), Location::Postgres(target)) = (&from, &to) else {
        return Err(Error::input("give a SQLite file and then a postgres:// URL"));
    };
    for warning in to.warnings() {
        writeln!(std::io::stderr(), "warning: URL: {warning}").ok();
    }
    let runtime = tokio::runtime::Runtime::new().map_err(Error::failure)?;
    let copied = runtime
        .block_on(store::copy(path, target))
        .map_err(|error| describe(format_args!("cannot copy {from} to {to}"), error))?;
    // The copy is done, whether or not anybody reads this.
    writeln!(
        std::io::stdout(),
        "plans copied: {}; there already: {}",
        copied.plans,
        copied.present
    )
    .ok();
    Ok(Exit::Success)
}
