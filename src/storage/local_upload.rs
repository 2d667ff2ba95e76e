//! A file on local disk that is written under a hidden name, and is synced before it gets its own.

use std::fs::File;
use std::io::{self, Write};
use std::path::{Path, PathBuf};
use std::thread::JoinHandle;

use tempfile::NamedTempFile;

use super::Location;

/// Marks the hidden file that a local write goes to first.
const TEMPORARY_MARK: &str = ".arrowroot-tmp-";

/// The disk is set to work after so many bytes, which leaves little for the sync at the end.
const WRITE_BACK_BYTES: usize = 4 << 20;

pub(crate) struct LocalUpload {
    file: NamedTempFile,
    target: PathBuf,
    /// How many folders above the file were made for it.
    new_folders: usize,
    /// A scratch file need not survive a loss of power.
    is_durable: bool,
    unsynced_bytes: usize,
    write_back: Option<JoinHandle<io::Result<()>>>,
}

/// Removes what killed runs left. A live writer holds a lock on its file.
fn clear_leftovers(folder: &Path, prefix: &str) -> io::Result<()> {
    for entry in folder.read_dir()?.flatten() {
        if entry.file_name().to_string_lossy().starts_with(prefix)
            && File::open(entry.path()).is_ok_and(|file| file.try_lock().is_ok())
        {
            std::fs::remove_file(entry.path()).ok();
        }
    }
    Ok(())
}

/// Some file systems have no such call, and then nobody can do more.
fn synced(outcome: io::Result<()>) -> io::Result<()> {
    use io::ErrorKind::{InvalidInput, ReadOnlyFilesystem, Unsupported};
    outcome.or_else(|cause| {
        if matches!(cause.kind(), InvalidInput | Unsupported | ReadOnlyFilesystem) { Ok(()) } else { Err(cause) }
    })
}

/// A file's name is on disk only once its folder is synced, and so is a new folder's.
fn sync_folders(file: &Path, levels: usize) -> io::Result<()> {
    let folders = file.ancestors().skip(1).take(if cfg!(unix) { levels } else { 0 });
    folders.flat_map(File::open).try_for_each(|folder| synced(folder.sync_all()))
}

/// Returns how many folders it had to make.
fn create_folder_of(file: &Path) -> io::Result<usize> {
    let missing = file.ancestors().skip(1).take_while(|folder| !folder.exists()).count();
    file.parent().map_or(Ok(()), std::fs::create_dir_all).map(|()| missing)
}

/// For a file that is synced already. False if it cannot be renamed, as from one disk to another.
pub(super) fn rename_durably(from: &Path, to: &Path) -> io::Result<bool> {
    let new_folders = create_folder_of(to)?;
    let is_renamed = std::fs::rename(from, to).is_ok();
    sync_folders(to, 1 + new_folders).map(|()| is_renamed)
}

impl Location {
    /// The file's name, or the one that it was going to have if it is an unfinished write.
    pub fn final_name(&self) -> &str {
        self.name()
            .strip_prefix('.')
            .and_then(|name| name.split_once(TEMPORARY_MARK))
            .map_or(self.name(), |(name, _)| name)
    }
}

impl LocalUpload {
    pub(super) fn new(target: PathBuf, is_durable: bool) -> io::Result<Self> {
        let folder = target.parent().unwrap_or(Path::new("."));
        let prefix = format!(".{}{TEMPORARY_MARK}", target.file_name().unwrap_or_default().to_string_lossy());
        let new_folders = create_folder_of(&target)?;
        clear_leftovers(folder, &prefix)?;
        // Opened by hand, so that the file gets the usual permissions and not a temporary file's.
        let file = tempfile::Builder::new().prefix(&prefix).make_in(folder, |path| File::create_new(path))?;
        if let Ok(earlier) = target.metadata() {
            file.as_file().set_permissions(earlier.permissions())?;
        }
        // Where the file system has no locks, leftovers just stay.
        file.as_file().try_lock().ok();
        Ok(Self { file, target, new_folders, is_durable, unsynced_bytes: 0, write_back: None })
    }

    pub(super) fn target(&self) -> PathBuf {
        self.target.clone()
    }

    /// The system reports a failed write-back only once, so none may go unheard.
    fn await_write_back(&mut self) -> io::Result<()> {
        self.write_back.take().map_or(Ok(()), |thread| thread.join().unwrap_or(Err(io::ErrorKind::Other.into())))
    }

    pub(super) fn sync(&mut self) -> io::Result<()> {
        self.await_write_back()?;
        if self.is_durable { synced(self.file.as_file().sync_all()) } else { Ok(()) }
    }

    pub(super) fn commit(mut self) -> io::Result<()> {
        self.sync()?;
        self.file.persist(&self.target)?;
        sync_folders(&self.target, if self.is_durable { 1 + self.new_folders } else { 0 })
    }

    /// Commits unless the target exists, and tells whether it did.
    pub(super) fn commit_new(mut self) -> io::Result<bool> {
        self.sync()?;
        match self.file.persist_noclobber(&self.target) {
            // Whoever came first may also have cleared our temporary file away.
            Err(_) if self.target.exists() => Ok(false),
            Err(failure) => Err(failure.error),
            // A rival may have made the folders above, and not synced them yet.
            Ok(_) => sync_folders(&self.target, usize::MAX).map(|()| true),
        }
    }
}

impl Write for LocalUpload {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        let is_idle = || self.write_back.as_ref().is_none_or(JoinHandle::is_finished);
        if self.is_durable && self.unsynced_bytes >= WRITE_BACK_BYTES && is_idle() {
            self.await_write_back()?;
            let file = self.file.as_file().try_clone()?;
            self.write_back = Some(std::thread::Builder::new().spawn(move || synced(file.sync_data()))?);
            self.unsynced_bytes = 0;
        }
        self.file.as_file_mut().write(bytes).inspect(|count| self.unsynced_bytes += count)
    }

    fn flush(&mut self) -> io::Result<()> {
        Ok(())
    }
}
