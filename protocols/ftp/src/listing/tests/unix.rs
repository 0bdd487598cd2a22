use haulyard_core::Limit;

use super::{Parser, check, modified, read, read_split, summaries, time};

#[test]
fn name_is_all_that_follows_the_time() {
    check(
        "
-rw-r--r--    1 ann  crew   5 Feb  7 08:42 two  spaces .txt => two  spaces .txt|file|5|2024-02-07 08:42|ann|crew
-rw-r--r--    1 ann  crew   5 Feb 07 08:42    lead =>    lead|file|5|2024-02-07 08:42|ann|crew
-rw-r--r--    1 ann  crew   5 Feb 07  2019  lead =>  lead|file|5|2019-02-07 00:00|ann|crew
-rw-r--r--    1 ann  crew   5 Feb 07 08:42 trail  => trail |file|5|2024-02-07 08:42|ann|crew
-rw-r--r--    1 ann  crew   5 Feb 07 08:42 2019 => 2019|file|5|2024-02-07 08:42|ann|crew
-rw-r--r--    1 ann  crew   5 Feb 07 08:42 2019 plan => 2019 plan|file|5|2024-02-07 08:42|ann|crew
-rw-r--r--    1 ann  crew   5 Feb 07  2019 10:30 call => 10:30 call|file|5|2019-02-07 00:00|ann|crew
-rw-r--r--    1 ann  crew   5 Feb 07 08:42 9 Mar 1 2020 x => 9 Mar 1 2020 x|file|5|2024-02-07 08:42|ann|crew
-rw-r--r--    1 ann  crew   5 Feb 07  2019 2020-01-02 a => 2020-01-02 a|file|5|2019-02-07 00:00|ann|crew
-rw-r--r--    1 ann  crew   5 Feb 07 08:42 type=dir; x => type=dir; x|file|5|2024-02-07 08:42|ann|crew
-rw-r--r--    1 ann  crew   5 Feb 07 08:42 ... => ...|file|5|2024-02-07 08:42|ann|crew
-rw-r--r--    1 ann  crew   5 Feb 07 08:42 a\tb => a\tb|file|5|2024-02-07 08:42|ann|crew
-rw-r--r-- 1 a b 5 Feb 7 08:42 a b c d e f g h i j k l m n => a b c d e f g h i j k l m n|file|5|2024-02-07 08:42|a|b
-rw-r-----   1 ann  crew   5 Feb 07 2019  aix.txt => aix.txt|file|5|2019-02-07 00:00|ann|crew
-rw-r--r--    1 ann  crew   5 Feb 07 08:42 => unreadable
drwxr-xr-x    2 ann  crew   5 Feb 07 08:42 .. => nothing",
    );
}

#[test]
fn only_a_link_splits_at_the_arrow() {
    check(
        "
lrwxrwxrwx 1 a b  4 May  1 10:00 new one -> a  b => new one|symlink|4|2024-05-01 10:00|a|b|a  b
lrwxrwxrwx 1 a b  1 May  1 10:00 x -> y -> z => x -> y|symlink|1|2024-05-01 10:00|a|b|z
lrwxrwxrwx 1 a b  6 May  1 10:00 x -> y -> z => x|symlink|6|2024-05-01 10:00|a|b|y -> z
lrwxrwxrwx 1 a b  0 May  1 10:00 x -> ../y => x|symlink|0|2024-05-01 10:00|a|b|../y
lrwxrwxrwx 1 a b  9 May  1 10:00 no target => no target|symlink|9|2024-05-01 10:00|a|b
drwxr-xr-x 2 a b 40 May  1 10:00 x -> y => x -> y|dir|40|2024-05-01 10:00|a|b",
    );
}

#[test]
fn columns_can_be_missing_or_hold_spaces() {
    check(
        r"
-rw-r--r--.  1 ann          77 Jun  3 09:05 f => f|file|77|2024-06-03 09:05|ann|
-rw-r--r--+  1 500          77 Jun  3 09:05 f => f|file|77|2024-06-03 09:05|500|
-rw-r--r--   1              77 Jun  3 09:05 f => f|file|77|2024-06-03 09:05||
-rw-r--r--                  77 Jun  3 09:05 f => f|file|77|2024-06-03 09:05||
drwxr-xr-x1024 ann  crew    77 Jun  3 09:05 f => f|dir|77|2024-06-03 09:05|ann|crew
drwxr-xr-x+112 ann  crew    77 Jun  3 09:05 f => f|dir|77|2024-06-03 09:05|ann|crew
drwxrwxrwx   folder          0 Jun  3 09:05 f => f|dir|0|2024-06-03 09:05|folder|
----------   1 owner group  77 Jun  3  9:05 f => f|file|77|2024-06-03 09:05|owner|group
-rwx------ 1 HQ\ann HQ\domain users 77 Jun 3 09:05 f => f|file|77|2024-06-03 09:05|HQ\ann|HQ\domain users
-rwx------ 1 Ann Lee  Team 7 East   77 Jun 3 09:05 f => f|file|77|2024-06-03 09:05|Ann Lee|Team 7 East
-rw-r--r-- 1 (?) (?) 77 Jun 3 09:05 f => f|file|77|2024-06-03 09:05|(?)|(?)
-rw-r--r-- 1 -2 -2 77 Jun 3 09:05 f => f|file|77|2024-06-03 09:05|-2|-2
-rw-r--r-- 1 a b 18446744073709551615 Jun 3 09:05 f => f|file|18446744073709551615|2024-06-03 09:05|a|b
-rw-r--r-- 1 a b 18446744073709551616 Jun 3 09:05 f => f|file||2024-06-03 09:05|a|b
-rw-r--r-- 1 a b 1,234,567 Jun 3 09:05 f => f|file|1234567|2024-06-03 09:05|a|b
-rw-r--r-- 1 a b 4.0K Jun 3 09:05 f => f|file||2024-06-03 09:05|a|b
-rw-r--r-- 1 a b 12M Jun 3 09:05 f => f|file||2024-06-03 09:05|a|b
  -rw-r--r-- 1 a b 77 Jun 3 09:05 f => f|file|77|2024-06-03 09:05|a|b",
    );
}

#[test]
fn owner_that_looks_like_a_date_is_not_taken_for_one() {
    check(
        "
-rw-r--r-- 1 jan 20 2048 Jun  3 09:05 f => f|file|2048|2024-06-03 09:05|jan|20
-rw-r--r-- 1 20 may 2048 Jun  3 09:05 f => f|file|2048|2024-06-03 09:05|20|may
-rw-r--r-- 1 10 12 2020 Jun  3  2019 f => f|file|2020|2019-06-03 00:00|10|12
-rw-r--r-- 1 ann 20 2048 Jun  3  2019 f => f|file|2048|2019-06-03 00:00|ann|20
-rw-r--r-- 1 501 20 2048  3 Jun  2019 f => f|file|2048|2019-06-03 00:00|501|20
-rw-r--r-- 1 ann 20 2048 2019-06-03 09:05 f => f|file|2048|2019-06-03 09:05|ann|20
-rw-r--r-- 1 ann 20 2048 Xyz  3 09:05 f => f|file|2048||ann|20",
    );
}

#[test]
fn devices_pipes_and_sockets_are_neither_files_nor_folders() {
    check(
        "
brw-rw---- 1 root disk 259,   0 Jun  3 09:05 nvme0n1 => nvme0n1|other||2024-06-03 09:05|root|disk
crw-rw-rw- 1 root sys   13,2 Jun  3 09:05 null => null|other||2024-06-03 09:05|root|sys
crw-rw-rw- 1 root wheel 0x3000002 Jun  3 09:05 null => null|other||2024-06-03 09:05|root|wheel
crw-rw-rw- 1 bin  bin  3 0x000002 Jun  3 09:05 null => null|other||2024-06-03 09:05|bin|bin
prw------- 1 root root 0 Jun  3 09:05 fifo => fifo|other|0|2024-06-03 09:05|root|root
srwxrwxrwx 1 root root 0 Jun  3 09:05 sock => sock|other|0|2024-06-03 09:05|root|root
Dr--r--r-- 1 root root 0 Jun  3 09:05 door => door|other|0|2024-06-03 09:05|root|root",
    );
}

#[test]
fn special_bits_and_marks_are_read() {
    for (letters, mode) in [
        ("-rwsr-sr-t", 0o7755),
        ("-rwSr-Sr-T", 0o7644),
        ("drwxrws---+", 0o2770),
        ("-rw-r-lr--", 0o2644),
        ("-r--------@", 0o400),
        ("----------.", 0),
    ] {
        let listing = read_split(format!("{letters} 3 1001 50 0 Jun  3 09:05 f").as_bytes(), false);
        let entry = &listing.entries()[0];
        assert_eq!((entry.mode(), entry.raw_permissions()), (Some(mode), Some(letters)));
        assert_eq!((entry.links(), entry.uid(), entry.gid()), (Some(3), Some(1001), Some(50)));
    }
}

#[test]
fn times_are_read_in_each_style_of_ls() {
    check(
        "
-rw-r--r-- 1 a b 5 Feb 17 08:42:10 2021 f => f|file|5|2021-02-17 08:42:10|a|b
-rw-r--r-- 1 a b 5 2023-08-29 14:37:05.250000000 +0200 f => f|file|5|2023-08-29 12:37:05|a|b
-rw-r--r-- 1 a b 5 2023-08-29 14:37:05 f g => f g|file|5|2023-08-29 14:37:05|a|b
-rw-r--r-- 1 a b 5 2023/08/29 14:37 f => f|file|5|2023-08-29 14:37|a|b
-rw-r--r-- 1 a b 5 29.08.2023 14:37 f => f|file|5|2023-08-29 14:37|a|b
-rw-r--r-- 1 a b 5 08-29 14:37 f => f|file|5|2024-08-29 14:37|a|b
-rw-r--r-- 1 a b 5 2013-08-29 f => f|file|5|2013-08-29 00:00|a|b
-rw-r--r-- 1 a b 5 2013-08-29  f => f|file|5|2013-08-29 00:00|a|b
-rw-r--r-- 1 a b 5 DEC 31  1969 f => f|file|5|1969-12-31 00:00|a|b
-rw-r--r-- 1 a b 5 Feb 30 08:42 f => f|file|5||a|b
-rw-r--r-- 1 a b 5 Feb 17 25:61 f => f|file|5||a|b",
    );
}

#[test]
fn times_are_read_in_other_locales() {
    check(
        "
-rw-r--r-- 1 a b 5  3. Okt 2019  f => f|file|5|2019-10-03 00:00|a|b
-rw-r--r-- 1 a b 5 24. Dez 18:00 f => f|file|5|2024-12-24 18:00|a|b
-rw-r--r-- 1 a b 5 14 juil.  2018 f => f|file|5|2018-07-14 00:00|a|b
-rw-r--r-- 1 a b 5 août   2 07:10 f => f|file|5|2024-08-02 07:10|a|b
-rw-r--r-- 1 a b 5 ene  6 07:10 f => f|file|5|2024-01-06 07:10|a|b
-rw-r--r-- 1 a b 5  2 giu 07.10 f => f|file|5|2024-06-02 07:10|a|b
-rw-r--r-- 1 a b 5 paź 11 07:10 f => f|file|5|2024-10-11 07:10|a|b
-rw-r--r-- 1 a b 5 Şub 11 07:10 f => f|file|5|2024-02-11 07:10|a|b
-rw-r--r-- 1 a b 5 Ноя 11  2020 f => f|file|5|2020-11-11 00:00|a|b
-rw-r--r-- 1 a b 5 12月  1  2020 f => f|file|5|2020-12-01 00:00|a|b
-rw-r--r-- 1 a b 5  3月 14日 2020年 f => f|file|5|2020-03-14 00:00|a|b
-rw-r--r-- 1 a b 5 2020年 3月14日 f => f|file|5|2020-03-14 00:00|a|b
-rw-r--r-- 1 a b 5 11月14日 07:10 f => f|file|5|2024-11-14 07:10|a|b
-rw-r--r-- 1 a b 5  7월 21 07:10 f => f|file|5|2024-07-21 07:10|a|b
-rw-r--r-- 1 a b 5 十一月 21 07:10 f => f|file|5|2024-11-21 07:10|a|b
insgesamt 48 => nothing
total 1.5M => nothing
总用量 12 => nothing",
    );
}

#[test]
fn entry_is_kept_when_only_its_date_is_unreadable() {
    check(
        "
-rw-r--r-- 1 a b 5 ม.ค. 21 07:10 f g => f g|file|5||a|b
-rw-r--r-- 1 a b 5 Mis 3 21 07:10 f g => f g|file|5||a|b
-rw-r--r-- 1 a b 5 ??? ?? 2020 f g => f g|file|5||a|b",
    );
}

#[test]
fn legacy_encodings_keep_their_bytes() {
    let lines =
        b"-rw-r--r-- 1 j\xf6rg b 5 M\xe4r 17 09:41 caf\xe9\n-rw-r--r-- 1 a b 5 10\xd4\xc2 22 20:53 \xb1\xa8\x85\xa0\n";
    let listing = read_split(lines, false);
    assert_eq!(summaries(&listing)[0], "café|file|5|2024-03-17 09:41|jörg|b");
    let [latin, chinese] = listing.entries() else { panic!("{listing:?}") };
    assert_eq!((latin.name_bytes(), chinese.name_bytes()), (&b"caf\xe9"[..], &b"\xb1\xa8\x85\xa0"[..]));
    assert_eq!(modified(chinese).unwrap(), "2024-10-22T20:53:00Z");
}

#[test]
fn missing_year_is_the_latest_that_is_not_in_the_future() {
    for (now, listed, expected) in [
        ("2025-01-02T00:00:00Z", "Dec 30 10:00", "2024-12-30T10:00:00Z"),
        ("2024-12-31T20:00:00Z", "Jan  1 08:00", "2025-01-01T08:00:00Z"),
        ("2025-06-01T00:00:00Z", "Jun  5 00:00", "2024-06-05T00:00:00Z"),
        ("2025-03-01T00:00:00Z", "Feb 29 10:00", "2024-02-29T10:00:00Z"),
    ] {
        let parser = Parser::new(time(now), false, false, Limit::default_value);
        let listing = read(parser, [format!("-rw-r--r-- 1 a b 5 {listed} f").as_bytes()]);
        assert_eq!(modified(&listing.entries()[0]).unwrap(), expected);
    }
}

#[test]
fn rarer_styles_of_time_leave_the_name_whole() {
    check(
        "
-rw-r--r-- 1 a b 5 Nov  2, 2018 17:05 f g => f g|file|5|2018-11-02 17:05|a|b
-rw-r--r-- 1 a b 5 Nov 12 2018 17:05:09 f => f|file|5|2018-11-12 17:05:09|a|b
-rw-r--r-- 1 a b 5 Nov 12, 2018 17:05 => 17:05|file|5|2018-11-12 00:00|a|b
-rw-r--r-- 1 a b 5 17:05  3 Thg 11 f => f|file|5|2024-11-03 17:05|a|b
-rw-r--r-- 1 a b 5 17:05 13 Thg 4  f => f|file|5|2024-04-13 17:05|a|b
-rw-r--r-- 1 a b 5 17:05 13 Apr f => f|file|5|2024-04-13 17:05|a|b
-rw-r--r-- 1 0 0 5  3 Thg 11  2017 f => f|file|5|2017-11-03 00:00|0|0
-rw-r--r-- 1 a b 5 Thg 3 21 07:10 f g => f g|file|5|2024-03-21 07:10|a|b
-rw-r--r-- 1 a b 5 3. Okt., 2019 f => f|file|5|2019-10-03 00:00|a|b
-rw-r--r-- 1 a b 5 07-Mar-2020 10:15 f => f|file|5|2020-03-07 10:15|a|b
-rw-r--r-- 1 a b 5 Mar-07-98 f => f|file|5|1998-03-07 00:00|a|b
-rw-r--r-- 1 a b 5 2020-Mar-07 f => f|file|5|2020-03-07 00:00|a|b
-rw-r--r-- 1 a b 5 07-mar 10:15 f => f|file|5|2024-03-07 10:15|a|b
-rw-r--r-- 1 a b 5 09-26 2000 f => f|file|5|2000-09-26 00:00|a|b",
    );
}

#[test]
fn damaged_columns_cost_only_their_own_field() {
    check(
        "
-rw-r--r-- 1 ann accounts12884901888 Jun  3 09:05 f g => f g|file|12884901888|2024-06-03 09:05|ann|accounts
-rw-r--r-- 1 transfers123456789 Jun  3  2019 f => f|file|123456789|2019-06-03 00:00|transfers|
-rw-r--r-- 1 ann crew -2147483648 Jun  3 09:05 f => f|file||2024-06-03 09:05|ann|crew
-rw-r-- 1 ann crew 77 Jun  3 09:05 f => f|file|77|2024-06-03 09:05|ann|crew
total -7 => nothing
jumlah 12 => nothing
./: => nothing
./below: => unreadable
report 2019 => unreadable
résumé 2019.pdf => unreadable",
    );
}

#[test]
fn total_is_known_in_legacy_encodings() {
    // KOI8-R and EUC-JP.
    for line in [&b"\xc9\xd4\xcf\xc7\xcf 96\r\n"[..], b"\xb9\xe7\xb7\xd7 96\r\n"] {
        assert_eq!(summaries(&read_split(line, false)), [""; 0]);
    }
}
