use super::*;

const HOUR: Duration = Duration::from_secs(3600);

fn cache() -> (tempfile::TempDir, Cache) {
    let directory = tempfile::tempdir().unwrap();
    let cache = Cache::open(directory.path()).unwrap();
    (directory, cache)
}

fn number(entries: &Entries, key: &str) -> Option<u32> {
    entries.get(key, HOUR).map(|(value, _)| value)
}

#[test]
fn entries_outlive_their_process_for_their_endpoint_only() {
    let (_directory, cache) = cache();
    cache.entries(b"a").put("k", &1);
    assert_eq!(number(&cache.entries(b"a"), "k"), Some(1));
    assert_eq!(number(&cache.entries(b"b"), "k"), None);
    assert_eq!(cache.entries(b"a").get::<String>("k", HOUR), None);
}

#[test]
fn old_entries_and_those_from_the_future_are_not_used() {
    let entries = Entries::default();
    for (key, written) in [("old", now() - 3_600_001), ("recent", now() - 60_000), ("future", now() + 3_600_000)] {
        entries.state().entries.insert(key.into(), Entry { written, value: 1.into() });
    }
    assert_eq!(["old", "recent", "future"].map(|key| number(&entries, key)), [None, Some(1), None]);
    entries.amend("recent", &2, HOUR);
    assert!(matches!(entries.get("recent", HOUR), Some((2, age)) if age >= Duration::from_secs(60)));
}

#[test]
fn writers_keep_each_others_entries() {
    let (_directory, cache) = cache();
    let (first, second) = (cache.entries(b"a"), cache.entries(b"a"));
    first.put("x", &1);
    second.put("y", &2);
    drop((first, second));
    assert_eq!(["x", "y"].map(|key| number(&cache.entries(b"a"), key)), [Some(1), Some(2)]);
}

#[test]
fn a_reader_never_sees_half_a_write() {
    let (_directory, cache) = cache();
    cache.put("k", &[0; 10_000]);
    std::thread::scope(|scope| {
        for byte in 1..4 {
            let cache = &cache;
            scope.spawn(move || (0..30).for_each(|_| cache.put("k", &[byte; 10_000])));
        }
        for _ in 0..100 {
            let value = cache.get("k").unwrap();
            assert_eq!(value, [value[0]; 10_000]);
        }
    });
}

#[test]
fn a_damaged_file_is_rebuilt() {
    let (_directory, cache) = cache();
    cache.entries(b"a").put("k", &7);
    let path = cache.entries(b"a").path.clone().unwrap();
    let good = fs::read_to_string(&path).unwrap();
    let changed = [
        good.replace(":7}", ":8}"),
        good.replace("sluff-cache 1", "sluff-cache 2"),
        good[..good.len() - 1].into(),
        String::new(),
    ];
    for damaged in changed {
        assert_ne!(damaged, good);
        fs::write(&path, damaged).unwrap();
        assert_eq!(number(&cache.entries(b"a"), "k"), None);
        cache.entries(b"a").put("k", &9);
        assert_eq!(number(&cache.entries(b"a"), "k"), Some(9));
    }
}

#[test]
fn entries_and_files_are_bounded() {
    let entries = Entries::default();
    (0..3 * MOST_ENTRIES).for_each(|key| entries.put(&key.to_string(), &0));
    assert!(entries.state().entries.len() <= MOST_ENTRIES);

    let (_directory, cache) = cache();
    ["a", "b", "c"].iter().for_each(|key| cache.put(key, &[0; 1000]));
    fs::write(cache.directory.join("notes.txt"), [0; 5000]).unwrap();
    fs::remove_file(cache.directory.join(".swept")).unwrap();
    file::sweep_hourly(&cache.directory, HOUR, 2500);
    assert_eq!(["a", "b", "c"].iter().filter_map(|key| cache.get(key)).count(), 2);
    assert!(cache.directory.join("notes.txt").exists());
}

#[test]
fn a_directory_that_cannot_be_made_is_named() {
    let file = tempfile::NamedTempFile::new().unwrap();
    assert!(Cache::open(file.path()).unwrap_err().to_string().contains(file.path().to_str().unwrap()));
}
