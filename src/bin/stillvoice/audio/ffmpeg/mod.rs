//! ffmpeg, where it is installed, reads what we cannot and writes what we do not. Samples go to and
//! from it as a WAV stream.

mod check;
mod codec;
mod decoder;
mod encoder;
mod metadata;
mod probe;

use std::ffi::OsString;
use std::fs::File;
use std::io::{Read, Seek};
use std::path::Path;
use std::process::{Child, Command, Stdio};

use anyhow::{Context, Result, anyhow, ensure};

pub use decoder::open;
pub use encoder::Encoder;
pub use probe::{Probe, codec_of};

/// The formats that ffmpeg may take a file for: those whose sound is all inside the file. A playlist
/// or a script would have it open other files.
const SELF_CONTAINED: &str = "aa,aac,aax,ac3,ac4,act,adx,aea,aiff,amr,amrnb,amrwb,ape,apm,aptx,asf,\
    ast,au,avi,avr,bink,caf,codec2,dfpwm,dhav,dsf,dss,dts,dtshd,dv,eac3,flac,flv,g722,g723_1,g729,\
    gsm,gxf,hca,hcom,iff,ilbc,ircam,ivr,lc3,loas,matroska,mlp,mmf,mov,mp3,mpc,mpc8,mpeg,mpegts,mxf,\
    nistsphere,nsp,nsv,nut,nuv,ogg,oma,osq,pvf,qcp,qoa,r3d,rka,rm,rso,sbc,shn,sox,swf,tak,thp,\
    truehd,tta,voc,vqf,w64,wav,wtv,wv,wve,xa,xwma";
/// More of ffmpeg's complaints than this are not read.
const MOST_LOG_BYTES: u64 = 1 << 16;

pub fn is_installed() -> bool {
    let child = Command::new("ffprobe").stderr(Stdio::null()).spawn();
    child.map(|mut child| child.kill().and(child.wait())).is_ok()
}

pub fn require(task: &str) -> Result<()> {
    ensure!(is_installed(), "{task} needs ffmpeg with its ffprobe, which is not installed");
    Ok(())
}

/// Our own arguments, split at spaces. A user's text never goes through here.
fn words(text: &str) -> Vec<OsString> {
    text.split_whitespace().map(Into::into).collect()
}

/// A path as ffmpeg must be given it, so that it is never an option or a protocol.
fn file_argument(path: &Path) -> Result<Vec<OsString>> {
    let mut argument = OsString::from("file:");
    argument.push(std::path::absolute(path)?);
    Ok(vec![argument])
}

/// The arguments that open a user's file.
fn input_arguments(path: &Path) -> Result<Vec<OsString>> {
    let limits = words(&format!("-protocol_whitelist file -format_whitelist {SELF_CONTAINED} -i"));
    Ok([limits, file_argument(path)?].concat())
}

/// A running ffmpeg or ffprobe. Dropping it ends it.
struct Process {
    name: &'static str,
    child: Child,
    /// Its standard error. A pipe could fill and stop it.
    log: File,
}

impl Process {
    fn start(name: &'static str, arguments: &[Vec<OsString>]) -> Result<Self> {
        let log = tempfile::tempfile().context("cannot make a temporary file")?;
        let mut command = Command::new(name);
        command.args(["-v", "error"]).args(arguments.concat());
        command.env("AV_LOG_FORCE_NOCOLOR", "1").env_remove("FFREPORT");
        let child = command.stdin(Stdio::piped()).stdout(Stdio::piped()).stderr(log.try_clone()?);
        Ok(Self { name, child: child.spawn().with_context(|| format!("cannot run {name}"))?, log })
    }

    /// Waits for its end. If it succeeded all the same, returns its first complaint.
    fn finish(&mut self) -> Result<Option<String>> {
        let (status, mut log) = (self.child.wait()?, Vec::new());
        self.log.rewind()?;
        (&mut self.log).take(MOST_LOG_BYTES).read_to_end(&mut log)?;
        let complaint = String::from_utf8_lossy(&log).lines().map(tidy).find(|it| !it.is_empty());
        match (status.code(), complaint) {
            (Some(0), complaint) => Ok(complaint),
            (Some(_), Some(complaint)) => Err(anyhow!("{} failed: {complaint}", self.name)),
            _ => Err(anyhow!("{} was stopped ({status})", self.name)),
        }
    }
}

impl Drop for Process {
    fn drop(&mut self) {
        self.child.kill().ok();
        self.child.wait().ok();
    }
}

/// Without the address, path or list of formats that ffmpeg puts in a line.
fn tidy(line: &str) -> String {
    if let Some(encoder) = line.split("Unknown encoder ").nth(1) {
        return format!(
            "it was built without the encoder {encoder}. Write .wav, .flac or .m4a instead, or \
             install an ffmpeg that has it, such as Homebrew's ffmpeg-full"
        );
    }
    let rest = match line.as_bytes() {
        _ if line.contains("not on whitelist") => Some(("", "it is a playlist or a picture")),
        [b'[', ..] => line.split_once("] "),
        _ => line.rsplit_once(": ").filter(|_| line.starts_with("file:")),
    };
    rest.map_or(line, |(_, rest)| rest).trim().to_owned()
}
