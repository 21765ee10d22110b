//! Checks the manual against the code, and against itself.

use std::collections::BTreeMap;
use std::fs;
use std::path::{Path, PathBuf};

use datafusion::common::config::ExtensionOptions;
use datafusion_accel::AccelOptions;

const REPOSITORY: &str = env!("CARGO_MANIFEST_DIR");

/// A Markdown file, split into its fenced code blocks and the lines around them.
struct Page {
    prose: Vec<String>,
    blocks: Vec<CodeBlock>,
}

struct CodeBlock {
    language: String,
    text: String,
}

impl Page {
    /// Reads `path`, which is absolute or relative to the repository.
    fn read(path: impl AsRef<Path>) -> Self {
        let markdown = fs::read_to_string(Path::new(REPOSITORY).join(path)).unwrap();
        let mut page = Self { prose: Vec::new(), blocks: Vec::new() };
        let mut lines = markdown.lines();
        while let Some(line) = lines.next() {
            if let Some(language) = line.trim().strip_prefix("```") {
                let body = lines.by_ref().take_while(|line| line.trim() != "```");
                let text = body.flat_map(|line| [line, "\n"]).collect();
                page.blocks.push(CodeBlock { language: language.to_owned(), text });
            } else {
                page.prose.push(line.to_owned());
            }
        }
        page
    }

    /// The targets of the links and images that point into the repository.
    fn relative_links(&self) -> Vec<&str> {
        self.prose
            .iter()
            .flat_map(|line| line.split("](").skip(1))
            .filter_map(|rest| rest.split_once(')'))
            .map(|(target, _)| target)
            .filter(|target| !target.contains("://"))
            .collect()
    }

    fn has_anchor(&self, anchor: &str) -> bool {
        self.prose.iter().any(|line| line.starts_with('#') && anchor_of(line) == anchor)
    }
}

/// The anchor that GitHub gives a heading.
fn anchor_of(heading: &str) -> String {
    let title = heading.trim_start_matches('#').trim().to_lowercase().replace(' ', "-");
    title.chars().filter(|&it| it.is_alphanumeric() || it == '-' || it == '_').collect()
}

/// The Markdown files in and below `folder`, apart from those in hidden folders and build output.
fn markdown_files(folder: &Path) -> Vec<PathBuf> {
    let mut files = Vec::new();
    for entry in fs::read_dir(folder).unwrap() {
        let entry = entry.unwrap();
        let name = entry.file_name().to_string_lossy().into_owned();
        if name.ends_with(".md") {
            files.push(entry.path());
        } else if entry.file_type().unwrap().is_dir() && !name.starts_with('.') && name != "target"
        {
            files.extend(markdown_files(&entry.path()));
        }
    }
    files
}

fn resolves(file: &Path, link: &str) -> bool {
    let (path, anchor) = link.split_once('#').unwrap_or((link, ""));
    let target = if path.is_empty() { file.to_owned() } else { file.parent().unwrap().join(path) };
    target.exists() && (anchor.is_empty() || Page::read(&target).has_anchor(anchor))
}

#[test]
fn the_table_of_settings_has_the_names_and_defaults_of_the_code() {
    let page = Page::read("docs/reference/settings.md");
    let mut documented = BTreeMap::new();
    for row in page.prose.iter().filter(|line| line.starts_with("| `accel.")) {
        let cells: Vec<&str> = row.split('|').map(|cell| cell.trim().trim_matches('`')).collect();
        let (name, default) = (cells[1], if cells[2] == "none" { "" } else { cells[2] });
        let earlier = documented.insert(name.to_owned(), default.to_owned());
        assert_eq!(earlier, None, "{name} is listed twice");
    }
    let actual: BTreeMap<String, String> = AccelOptions::default()
        .entries()
        .into_iter()
        .map(|entry| (entry.key, entry.value.unwrap_or_default()))
        .collect();
    assert_eq!(documented, actual);
}

/// After the install, the tutorial's blocks alternate between commands and what they print.
#[cfg(unix)]
#[test]
fn the_commands_of_the_tutorial_print_what_it_shows() {
    use crate::home::{Home, finish};

    let tutorial = Page::read("docs/guide/tutorial.md");
    let (install, steps) = tutorial.blocks.split_first().unwrap();
    assert!(install.text.starts_with("cargo install"), "{}", install.text);
    assert!(!steps.is_empty());

    let installed = Path::new(env!("CARGO_BIN_EXE_datafusion-accel")).parent().unwrap();
    let search_path = format!("{}:{}", installed.display(), std::env::var("PATH").unwrap());
    let home = Home::new();
    for step in steps.chunks(2) {
        let [commands, output] = step else { panic!("the last commands show no output") };
        assert_eq!([commands.language.as_str(), output.language.as_str()], ["sh", "text"]);
        let script = commands.text.as_str();
        let done = finish(home.program("sh").env("PATH", &search_path).args(["-ec", script]), "");
        assert_eq!((done.code, done.err.as_str()), (0, ""), "{script}");
        assert_eq!(done.out, output.text, "{script}");
    }
}

#[test]
fn every_relative_link_resolves() {
    let files = markdown_files(Path::new(REPOSITORY));
    assert!(files.iter().any(|file| file.ends_with("docs/guide/tutorial.md")));
    let mut broken = Vec::new();
    for file in &files {
        let page = Page::read(file);
        for link in page.relative_links() {
            if !resolves(file, link) {
                broken.push(format!("{}: {link}", file.display()));
            }
        }
    }
    assert!(broken.is_empty(), "broken links:\n{}", broken.join("\n"));
}
