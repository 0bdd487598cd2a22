//! Folder listings from web servers' index pages, for Haulyard.
