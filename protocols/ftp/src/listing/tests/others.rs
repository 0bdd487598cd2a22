use super::{check, modified, read_split, summaries};

#[test]
fn dos_lines_take_either_clock_and_either_year() {
    check(
        r"
01-02-98  12:00AM                    0 a => a|file|0|1998-01-02 00:00||
11-30-2031  01:07PM                 12 two  words.txt => two  words.txt|file|12|2031-11-30 13:07||
11-30-21  23:59                     12 a => a|file|12|2021-11-30 23:59||
11-30-21  00:10       <DIR>          Program Files => Program Files|dir||2021-11-30 00:10||
11/30/2021  01:07 PM             1,024 a => a|file|1024|2021-11-30 13:07||
11/30/2021  01:07 PM    <DIR>          a => a|dir||2021-11-30 13:07||
30.11.2021  13:07            1.048.576 a => a|file|1048576|2021-11-30 13:07||
2021-11-30  13:07:09                12 a => a|file|12|2021-11-30 13:07:09||
11-30-21  1:07pm 12 a => a|file|12|2021-11-30 13:07||
11-30-21  01:07PM                   12  lead =>  lead|file|12|2021-11-30 13:07||
11-30-21  01:07PM       <DIR>           lead =>  lead|dir||2021-11-30 13:07||
11-30-21  01:07PM                   12 12 PM.txt => 12 PM.txt|file|12|2021-11-30 13:07||
11-30-21  01:07PM                   12 a -> b [c] => a -> b [c]|file|12|2021-11-30 13:07||
11-30-21  01:07PM    <SYMLINKD>     old logs [C:\a b] => old logs|symlink||2021-11-30 13:07|||C:\a b
11-30-21  01:07PM    <JUNCTION>     plain => plain|symlink||2021-11-30 13:07||
00-00-00  00:00AM                   12 undated => undated|file|12|||
11-30-21  01:07PM       <DIR>          .. => nothing
11-30-21  01:07PM                   12 => unreadable
 Volume in drive C has no label. => nothing
 Volume Serial Number is 1A2B-3C4D => nothing
 Directory of C:\inetpub\ftproot => nothing
               3 File(s)          1,024 bytes => nothing
               2 Dir(s)  51,200,000 bytes free => nothing",
    );
}

#[test]
fn mlsd_facts_come_in_any_order_and_end_at_the_first_semicolon_and_space() {
    check(
        "
size=5;TYPE=FILE;MODIFY=19991231235959; a => a|file|5|1999-12-31 23:59:59||
type=file;UNIX.groupname=Domain Users;UNIX.ownername=Ann Lee;size=5; a b => a b|file|5||Ann Lee|Domain Users
type=file;size=5; type=dir; x=1 => type=dir; x=1|file|5|||
type=file;size=5;   both  =>   both |file|5|||
type=file;size=5 no semicolon => no semicolon|file|5|||
type=file;size=;modify=00000000000000; a => a|file||||
type=file;size=-1;modify=191000102030405; a => a|file||2000-01-02 03:04:05||
type=file;modify=20161231235960; leap => leap|file||2016-12-31 23:59:59||
type=dir;x.some-long-fact-of-its-own=1;perm=flcdmpe; a -> b => a -> b|dir||||
type=OS.unix=symlink;size=3; a => a|symlink|3|||
type=OS.unix=slink:;size=3; a => a|symlink|3|||
type=OS.UNIX=slink:/a=b c;size=6; a => a|symlink|6||||/a=b c
type=OS.unix=chr-13/29; tty => tty|other||||
type=pdir;perm=el; / => nothing
type=dir; . => nothing
type=file;size=5; => unreadable",
    );
}

#[test]
fn mlsd_line_needs_no_facts() {
    assert_eq!(summaries(&read_split(b" bare\r\nsize=5; untyped\r\n", true)), ["bare|file||||", "untyped|file|5|||"]);
}

#[test]
fn eplf_has_its_facts_before_a_tab() {
    check(
        "
+r,s0,m0,\t a,b\tc =>  a,b\tc|file|0|1970-01-01 00:00||
+i8.12,/,r,up755,\tboth => both|dir||||
+s5,m99999999999999999,r,\tfar => far|file|5|||
+i8.13,\tneither => neither|other||||
+r,s5, no tab => unreadable",
    );
}

#[test]
fn vms_lines_vary_in_their_columns() {
    check(
        "
LOGIN.COM;3   2   4-NOV-1999 04:09 [ANN] (RWED,RWED,,) => LOGIN.COM;3|file||1999-11-04 04:09|ANN|
A$B_C.LOG;32767  0/0  14-Feb-2020 23:00:01.55  [200, 17]  (RWED,,,) => A$B_C.LOG;32767|file||2020-02-14 23:00:01|17|200
old.dir;1  1/3  1-JAN-2001 00:00:00 => old|dir||2001-01-01 00:00||
NOSIZE.TXT;1  1-JAN-2001 10:00 => NOSIZE.TXT;1|file||2001-01-01 10:00||
two^_words.txt;2  7  1-JAN-2001 10:00 => two^_words.txt;2|file||2001-01-01 10:00||
SECRET.DAT;1  insufficient privilege or object protection violation => unreadable
Directory DISK$USER:[ANN.WORK] => nothing
Total of 1 file, 2/3 blocks => nothing
Grand total of 2 directories, 9 files, 40 blocks. => nothing",
    );
}

#[test]
fn vms_name_can_have_a_line_to_itself() {
    let text = "\r\nDirectory D:[A]\r\n\r\nA_VERY_LONG_NAME_INDEED.DAT;1\r\n      9/16  2-MAY-2010 08:00:01  [G,U]  (RWED,,,)\r\n\
                LOST.DAT;1\r\nB.DAT;2  1  2-MAY-2010 09:00\r\nLAST.DAT;1\r\n";
    let listing = read_split(text.as_bytes(), false);
    assert_eq!(
        summaries(&listing)[..2],
        ["A_VERY_LONG_NAME_INDEED.DAT;1|file||2010-05-02 08:00:01|U|G", "B.DAT;2|file||2010-05-02 09:00||"]
    );
    assert_eq!(listing.unreadable(), [b"LOST.DAT;1", b"LAST.DAT;1"]);
}

#[test]
fn netware_has_rights_in_brackets() {
    check(
        "
d [R----F--] admin          512 Jan 16  2003 Shared Docs => Shared Docs|dir|512|2003-01-16 00:00|admin|
- [RWCEAFMS] Ann Lee          0 Oct  2 15:27     padded.txt => padded.txt|file|0|2024-10-02 15:27|Ann Lee|
-[RWCEMFA]  1 ann          2048 Oct  2 15:27 old.txt => old.txt|file|2048|2024-10-02 15:27|ann|
- [RWCEAFMS] 0             2048 Oct  2 15:27 a => a|file|2048|2024-10-02 15:27|0|
- [RWCEAFMS]               2048 Oct  2 15:27 a => a|file|2048|2024-10-02 15:27||",
    );
}

#[test]
fn os400_names_the_kind_of_object() {
    check(
        "
QSYS         77824 02/23/00 15:09:55 *DIR       My Files/ => My Files|dir|77824|2000-02-23 15:09:55|QSYS|
QPGMR       135168 23.02.21 15:09:55 *LIB       WORK.LIB => WORK.LIB|dir|135168|2021-02-23 15:09:55|QPGMR|
QPGMR        45056 98/02/23 15:09:55 *FILE      ORDERS.FILE => ORDERS.FILE|file|45056|1998-02-23 15:09:55|QPGMR|
QPGMR                                *MEM       ORDERS.FILE/JAN.MBR => ORDERS.FILE/JAN.MBR|file|||QPGMR|
                                     *MEM       ORDERS.FILE/FEB.MBR => ORDERS.FILE/FEB.MBR|file||||
QPGMR        90112 02/23/21 15:09:55 *PGM       RUN.PGM => RUN.PGM|other|90112|2021-02-23 15:09:55|QPGMR|",
    );
}

#[test]
fn mvs_lists_data_sets_wherever_they_are_kept() {
    check(
        "
WRK001 3390   2020/01/09  2   45  FB      80  6160  PO  SRC.COBOL => SRC.COBOL|dir||||
WRK001 3390   2020/01/09  1   15  U        0  6144  PO-E  LOAD.LIB => LOAD.LIB|dir||||
WRK002 3390   **NONE**    1    1  VB     255 27998  PS  'ANN.NEW#1' => 'ANN.NEW#1'|file||||
WRK003 3390   2020/01/09 1616500  FB     200 27800  PS  BIG.G0007V00 => BIG.G0007V00|file||||
Migrated                                                OLD.DATA => OLD.DATA|file||||
ARCIVE Not Direct Access Device                         OLDER.DATA => OLDER.DATA|file||||
V00123 Tape                                             BACKUP.DATA => BACKUP.DATA|file||||
Pseudo Directory                                        CLAIMS => CLAIMS|dir||||
                                                   VSAM KEYED.DATA => KEYED.DATA|other||||
PAY$01    01.00 2019/12/30 2019/12/31 23:59:58    10    10     0 ANN => PAY$01|file||2019-12-31 23:59:58|ANN|",
    );
}

#[test]
fn mvs_member_without_statistics_counts_only_under_its_heading() {
    let members = " Name     VV.MM   Created       Changed      Size  Init   Mod   Id\r\nBARE\r\n";
    let modules = " Name      Size     TTR   Alias-of AC Attributes\r\nRUN      000A58   00000F  00 FO RN RU\r\n";
    assert_eq!(summaries(&read_split(members.as_bytes(), false)), ["BARE|file||||"]);
    assert_eq!(summaries(&read_split(modules.as_bytes(), false)), ["RUN|file||||"]);
    check("BARE => unreadable");
}

#[test]
fn dates_of_one_listing_share_one_order() {
    for (dates, expected) in [
        (&["03/11/21", "27/11/21"][..], &["2021-11-03", "2021-11-27"][..]),
        (&["27-11-2021", "03-11-2021"], &["2021-11-27", "2021-11-03"]),
        (&["03/11/21", "11/27/21"], &["2021-03-11", "2021-11-27"]),
        (&["03.11.21", "11.27.21"], &["2021-03-11", "2021-11-27"]),
        (&["12/11/03", "98/02/23"], &["2012-11-03", "1998-02-23"]),
        (&["12/11/03", "21/11/30"], &["2012-11-03", "2021-11-30"]),
        (&["03/04/28", "03/05/21"], &["2028-03-04", "2021-03-05"]),
        // No order fits both, so each is read by itself.
        (&["27/11/2021", "11/27/2021"], &["2021-11-27", "2021-11-27"]),
    ] {
        for form in
            ["DATE 10:00 5 f", "ANN 5 DATE 10:00:00 *STMF f", "-rw-r--r-- 1 a b 5 DATE 10:00 f", "5 A DATE 10:00 f"]
        {
            let text: String = dates.iter().map(|date| form.replace("DATE", date) + "\r\n").collect();
            let listing = read_split(text.as_bytes(), false);
            let found: Vec<_> =
                listing.entries().iter().map(|entry| modified(entry).unwrap()[..10].to_owned()).collect();
            assert_eq!(found, expected, "{text}");
        }
    }
}

#[test]
fn os2_and_vxworks_start_with_the_size() {
    check(
        "
     0           DIR   06-02-96   11:20  FONTS => FONTS|dir|0|1996-06-02 11:20||
 20417      A    08-19-104   09:31  read me.txt => read me.txt|file|20417|2004-08-19 09:31||
   512 DIR    RA    01-30-100   23:05  OLD => OLD|dir|512|2000-01-30 23:05||
    77                 12-24-99   08:00  plain => plain|file|77|1999-12-24 08:00||
    2048    Jan-05-2016  03:10:59   logs             <DIR> => logs|dir|2048|2016-01-05 03:10:59||
     913    JAN-05-2016  03:10:59   start up.cmd       => start up.cmd|file|913|2016-01-05 03:10:59||
  size          date       time       name => nothing
--------       ------     ------    -------- => nothing",
    );
}

#[test]
fn jes_job_goes_by_its_id() {
    check(
        "
JOBNAME  JOBID    OWNER    STATUS CLASS => nothing
NIGHTLY  JOB04417 ANN      OUTPUT A        RC=0000 3 spool files => JOB04417|file|||ANN|
NIGHTLY  J0104418 ANN      ACTIVE A => J0104418|other|||ANN|
ANNA      JOB00052  OUTPUT    4 Spool Files => JOB00052|file||||
ANNB      TSU00053  INPUT => TSU00053|other||||",
    );
}

#[test]
fn mailbox_nonstop_and_zvm_lines_are_read() {
    check(
        r#"
-ARTE-----TCP A PARTNER7      912      40 Dec  2 06:15 order 17.edi => order 17.edi|file|40|2024-12-02 06:15|PARTNER7|
-C-------- SSH B PARTNER7      913       0 Dec  2 06:16 EMPTY => EMPTY|file|0|2024-12-02 06:16|PARTNER7|
File         Code             EOF  Last Modification    Owner  RWEP => nothing
LEDGER     0            1024  3-Nov-09 22:01:00 255,255 "OOOO" => LEDGER|file|1024|2009-11-03 22:01|255|255
AUDIT   O  180L           77 13-Nov-09 22:01:07   8,  1 "NU--" => AUDIT|file|77|2009-11-13 22:01:07|1|8
PROFILE  EXEC     V        71       30        1 2019-02-04 11:00:09 - => PROFILE.EXEC|file||2019-02-04 11:00:09||
REPORTS           DIR       -        -        - 2019-02-04 11:00:09 - => REPORTS|dir||2019-02-04 11:00:09||
DISK$A:[000000] => nothing
%DIRECT-W-NOFILES, no files found => nothing
*.*;0   <%RMS-E-PRV, insufficient privilege> => unreadable"#,
    );
}
